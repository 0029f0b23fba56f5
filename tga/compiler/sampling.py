"""The shape of a graph, estimated from samples of its sources. It never affects a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.kernels.arrays import END, OPEN, START, Floats, Ints, periods
from physical.kernels.balance import Sample
from physical.primitives.edges import TIME
from tga.compiler import grids
from tga.compiler.scans import events_in_period, rows_in_period, times_that_matter
from tga.plan import nodes as n
from tga.plan.rules import rewritten
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.domain import ALWAYS, Ticks

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

_SAMPLE_ROWS = 20_000
_TEXT_OVERHEAD = 8


@dataclass(frozen=True, eq=False)
class Shape:
    """One side of a graph before coalescing. Filters are taken to keep everything."""

    sample: Sample
    hub_share: float = 0.0
    """The part of all rows that the busiest vertex has at one end."""
    misplaced: float = 0.0
    """How many rows a stretch of time may have beyond what a fair sample would show."""
    id_bytes: float = 0.0
    """The memory that a text id takes on average; none for integers."""

    @cached_property
    def rows(self) -> float:
        """How many rows there are."""
        return float(self.sample.weight.sum())

    @cached_property
    def periods(self) -> float:
        """How many periods of no change there are: each time that was seen once hides others."""
        _, seen = self._times
        unseen = self.rows / max(len(self.sample.start), 1) - 1
        once = (seen == 1).sum()
        return float(len(seen) + unseen * once * once / max(len(seen), 1))

    @cached_property
    def span(self) -> float:
        """How many periods a row lasts on average; the inverse is the rate of change."""
        times, _ = self._times
        if not self.rows:
            return 1.0
        lasts = np.searchsorted(times, self.sample.end) - np.searchsorted(times, self.sample.start)
        between = self.periods / len(times)
        return float(1 + (np.average(lasts, weights=self.sample.weight) - 1) * between)

    @cached_property
    def largest(self) -> float:
        """The rows in the largest snapshot."""
        start, end, weight = self.sample
        order = np.argsort(np.concatenate([end, start]), kind="stable")
        return float(np.cumsum(np.concatenate([-weight, weight])[order]).max(initial=0))

    def rows_between(self, cuts: Ints) -> Floats:
        """The rows in each of the blocks of time that these cuts make."""
        start, end, weight = self.sample
        first, stop = np.searchsorted(cuts, start, "right"), np.searchsorted(cuts, end) + 1
        size = len(cuts) + 2
        return np.cumsum(np.bincount(first, weight, size) - np.bincount(stop, weight, size))[:-1]

    def at_most(self, estimate: float) -> float:
        """What a number of rows that was read off the sample is all but certain not to exceed."""
        unseen = max(0.0, self.sample.weight.max(initial=0) - 1)
        margin = 6 * math.sqrt(max(estimate, 0) * unseen) + 20 * unseen + self.misplaced
        return round(min(self.rows, estimate + margin))

    def described(self) -> str:
        """The figures, for `explain`."""
        return (
            f"about {self.rows:,.0f} edges, each lasting {self.span:,.1f} of {self.periods:,.0f} "
            f"periods; {self.largest:,.0f} at once; {self.hub_share:.1%} at one vertex"
        )

    def with_periods(self, start: Ints, end: Ints) -> "Shape":
        """The same rows with other periods, without those that are empty."""
        kept = start < end
        return replace(self, sample=Sample(start[kept], end[kept], self.sample.weight[kept]))

    def within(self, period: Ticks) -> "Shape":
        """The shape of a slice."""
        start, end, _ = self.sample
        return self.with_periods(np.maximum(start, period.start), np.minimum(end, period.end))

    @cached_property
    def _times(self) -> tuple[Ints, Ints]:
        return np.unique(np.concatenate([self.sample.start, self.sample.end]), return_counts=True)


def shape(compiler: "Compiler", node: n.Node, side: Side) -> Shape:
    """The shape of one side."""
    return node.remember(("shape", side), lambda: _shape(compiler, node, side))


def busier_side(compiler: "Compiler", node: n.Node) -> Shape:
    """The shape of the edges, unless there are far more vertices."""
    edges, vertices = (shape(compiler, node, side) for side in (EDGES, VERTICES))
    return edges if 4 * edges.rows >= vertices.rows else vertices


def _shape(compiler: "Compiler", node: n.Node, side: Side) -> Shape:
    match node:
        case n.Source() | n.SinceFirst() if side is VERTICES:
            edges = shape(compiler, node, EDGES)
            start, end, weight = edges.sample
            end = np.full(len(end), OPEN) if isinstance(node, n.SinceFirst) else end
            return Shape(Sample(start, end, 2 * weight), misplaced=2 * edges.misplaced)
        case n.Events():
            return _of_events(node).within(node.period)
        case n.EdgeTable() | n.VertexTable() if isinstance(node, n.EdgeTable) or side is VERTICES:
            return of_table(rows_in_period(node), side).within(node.period)
        case n.CreateEdges() if side is EDGES:
            return of_table(node.frame, side)
        case n.Cached():
            return shape(compiler, rewritten(node.child), side)
        case n.Slice():
            return shape(compiler, node.child, side).within(node.period)
        case n.Merge(in_both=False):
            return _together(shape(compiler, node.left, side), shape(compiler, node.right, side))
        case n.Window():
            windows = grids.windows_of(compiler, node)
            before = shape(compiler, node.child, side).within(
                Ticks(windows.earliest, windows.horizon)
            )
            return before.with_periods(*windows.widen(before.sample.start, before.sample.end))
    return shape(compiler, next(iter(node.inputs.values())), side)


def _of_events(node: n.Events) -> Shape:
    if node.files is not None:
        files = node.files.overlapping(TIME, *times_that_matter(node))
        if (table := files.sample(TIME, EDGES.ids, _SAMPLE_ROWS)) is not None:
            rows = sum(group.rows for group in files.groups)
            held = node.holding.periods(table[TIME].to_numpy())
            return replace(_from_rows(table, held, rows, EDGES.ids), misplaced=files.sample_error)
    frame = events_in_period(node)
    rows = node.profile().rows if node.period == ALWAYS else frame.count()
    table = _sampled(
        frame.select(node.schema.time.ticks(F.col(TIME)).alias(TIME), *EDGES.ids), rows
    )
    return _from_rows(table, node.holding.periods(table[TIME].to_numpy()), rows, EDGES.ids)


def of_table(frame: DataFrame, side: Side | None = None) -> Shape:
    """The shape of rows in ticks."""
    ids = () if side is None else side.ids
    table = _sampled(frame.select(START, END, *ids), rows := frame.count())
    return _from_rows(table, periods(table), rows, ids)


def _sampled(frame: DataFrame, rows: int) -> pa.Table:
    fraction = min(1.0, _SAMPLE_ROWS / max(rows, 1))
    return frame.sample(fraction=fraction, seed=0).toArrow().drop_null()


def _from_rows(table: pa.Table, bounds: tuple[Ints, Ints], rows: int, ids: Sequence[str]) -> Shape:
    size = max(table.num_rows, 1)
    counts = (table[end].value_counts().field("counts").to_numpy() for end in ids)
    busiest = max((np.max(count, initial=0) for count in counts), default=0)
    texts = [table[end] for end in ids if not pa.types.is_integer(table[end].type)]
    lengths = (pc.mean(pc.binary_length(text.cast(pa.binary()))).as_py() or 0 for text in texts)
    id_bytes = max((_TEXT_OVERHEAD + length for length in lengths), default=0)
    sample = Sample(*bounds, np.full(table.num_rows, rows / size))
    return Shape(sample, busiest / size, id_bytes=id_bytes)


def _together(a: Shape, b: Shape) -> Shape:
    start, end, weight = map(np.concatenate, zip(a.sample, b.sample, strict=True))
    step = 1 if len(start) <= 4 * _SAMPLE_ROWS else 2
    sample = Sample(start[::step], end[::step], step * weight[::step])
    hub_share, id_bytes = max(a.hub_share, b.hub_share), max(a.id_bytes, b.id_bytes)
    return Shape(sample, hub_share, a.misplaced + b.misplaced, id_bytes)
