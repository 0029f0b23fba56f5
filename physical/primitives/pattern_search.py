"""The search for time-bounded shapes in the edges of a flow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import with_any_columns
from physical.columns import Types, column
from physical.dataflow.exchange import materialize
from physical.dataflow.flow import Flow
from physical.dataflow.overlapping_blocks import OverlappingBlocks
from physical.kernels.arrays.tables import Ints
from physical.kernels.patterns import search
from physical.kernels.patterns.shapes import Arcs, Shape

_IN_DOUBLES = {"<": "<=", "<=": "<=", "=": "=", ">=": ">=", ">": ">="}
"""The comparison to use once both numbers are cast to double.

Rounding keeps the order of numbers but may make them equal, so strict comparisons are relaxed.
"""


@dataclass(frozen=True)
class PatternSearch:
    """Shapes, and the edges to find them in."""

    shapes: Sequence[Shape]
    blocks: OverlappingBlocks
    grouped: Flow

    @classmethod
    def of(cls, edges: Flow, shapes: Sequence[Shape], blocks: OverlappingBlocks) -> "PatternSearch":
        """Prepare the search for these shapes, by shuffling the edges into the blocks.

        A comparison that the kernel cannot make exactly, as between columns of different types, is
        relaxed or dropped. The caller must therefore check the comparisons again on the matches.
        """
        doubles: dict[str, str] = {}

        def comparable(shape: Shape) -> Shape:
            kept = []
            for each in shape.comparisons:
                names = each.column, each.other_column
                ours, theirs = (edges.types[name] for name in names)
                if ours == theirs and _has_codes_in_order(ours):
                    kept.append(each)
                elif each.sign in _IN_DOUBLES and all(map(_rounds_to_double, (ours, theirs))):
                    left, right = (doubles.setdefault(n, f"{n} as double") for n in names)
                    sign = _IN_DOUBLES[each.sign]
                    kept.append(each._replace(column=left, sign=sign, other_column=right))
            return replace(shape, comparisons=kept)

        shapes = list(map(comparable, shapes))
        if doubles:
            added = {new: column(name).cast("double") for name, new in doubles.items()}
            edges = edges.transform(lambda frame: with_any_columns(frame, added))
        return cls(shapes, blocks, blocks.grouped(edges))

    def rows(self, rows_of: Callable[[Arcs, Ints], pa.Table], types: Types) -> Flow:
        """Find the matches, and convert them to tables with `rows_of`.

        `rows_of` gets a block's arcs, and an array with one row of arc numbers for each match.
        """
        return self.blocks.run(self.grouped, partial(_rows, self.shapes, rows_of), types)

    def materialized(self) -> "PatternSearch":
        """The same search with its blocks computed now, to be read more than once."""
        return replace(self, grouped=materialize(self.grouped)[0])

    def estimated_steps(self) -> float:
        """About how many candidates the search will try. This takes a job."""
        kernel = partial(_steps, self.shapes)
        steps = self.blocks.run(self.grouped, kernel, {"steps": T.DoubleType()}).frame
        return steps.agg(F.sum("steps")).collect()[0][0] or 0.0


def _has_codes_in_order(kind: T.DataType) -> bool:
    if isinstance(kind, T.StringType):
        return kind == T.StringType()  # Not with a collation.
    return isinstance(kind, T.AtomicType)


def _rounds_to_double(kind: T.DataType) -> bool:
    """Whether values of this type may be compared as doubles.

    `FloatType` is excluded, as Spark may compare a float with an integer in single precision.
    """
    return isinstance(kind, T.NumericType) and not isinstance(kind, T.FloatType)


def _arcs(shapes: Sequence[Shape], table: pa.Table) -> Arcs:
    return Arcs(table, any(edge.is_undirected for shape in shapes for edge in shape.edges))


def _rows(
    shapes: Sequence[Shape],
    rows_of: Callable[[Arcs, Ints], pa.Table],
    table: pa.Table,
    lower: int,
    upper: int,
) -> Iterator[pa.Table]:
    arcs = _arcs(shapes, table)
    for shape in shapes:
        for found in search.matches(arcs, shape, lower, upper):
            yield rows_of(arcs, found)


def _steps(shapes: Sequence[Shape], table: pa.Table, lower: int, upper: int) -> Iterator[pa.Table]:
    arcs = _arcs(shapes, table)
    yield pa.table({"steps": [search.estimated_steps(arcs, s, lower, upper) for s in shapes]})
