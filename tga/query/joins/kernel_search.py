"""Matches the edges of a time-bounded pattern in a kernel, over overlapping blocks of time.

The kernel applies the conditions that it supports. Spark then checks all conditions on the kernel's
output.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import add

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import with_any_columns
from physical.columns import PERIOD, RESERVED_PREFIX
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import START, Ints
from physical.kernels.patterns.shapes import ROLES, Arcs, Comparison, Shape, ShapeEdge
from tga.compiler.core import planning
from tga.operators.lowering.time_bounds import pattern_search
from tga.plan.schema import EDGES
from tga.query.evaluation.columns import Translator
from tga.query.joins.scans import plain_name
from tga.query.joins.sources import Sources
from tga.query.patterns.fixed_pattern import FAR, NEAR, Leaf
from tga.query.planning.join_graph import JoinGraph, LeafSet
from tga.query.syntax.expressions import COMPARISONS, Attribute, Expr, Op, Value, attributes_in

_ARITHMETIC = "+", "-", "*", "/", "minus"
_ADVICE = "Shorten the bound of time, add conditions, or filter out the hubs"


@dataclass(frozen=True)
class Search:
    """A kernel's search for all edges of a join graph at once."""

    join_graph: JoinGraph
    edges: Sequence[int]
    """The edges' leaf indexes, the most selective first. The search starts from that one's rows."""

    @classmethod
    def of(cls, join_graph: JoinGraph) -> "Search | None":
        """The search for a join graph's edges, or None if a kernel cannot do it.

        The edges must be connected, and must all start within a bounded time of each other.
        """
        edges = [i for i, leaf in enumerate(join_graph.leaves) if leaf.side is EDGES]
        leaves = [join_graph.leaves[i] for i in edges]
        if len(edges) < 2 or any(leaf.connectors or leaf.expansion for leaf in leaves):
            return None
        starts, gaps = [Attribute(leaf.name, START) for leaf in leaves], join_graph.pattern.gaps
        if any((a, b) not in gaps for a in starts for b in starts if a != b):
            return None
        is_seeded = any(getattr(each, "name", "") == "among" for each in join_graph.conditions)
        search = cls(join_graph, sorted(edges, key=lambda i: join_graph.rows(frozenset([i]))))
        return search if search._is_connected and not is_seeded else None

    @property
    def part(self) -> LeafSet:
        """The leaves of the edges."""
        return frozenset(self.edges)

    @property
    def is_cyclic(self) -> bool:
        """Whether the edges form a cycle, for which joins would list far more than they keep."""
        return len(self.edges) >= len(self._vertices)

    def shape(self, comparisons: Sequence[Comparison] = ()) -> Shape:
        """The pattern in the form that the kernel takes."""
        starts, gaps = (
            [Attribute(x.name, START) for x in self._leaves],
            self.join_graph.pattern.gaps,
        )
        longest_gap = np.array([[gaps.get((a, b), 0) for b in starts] for a in starts], np.int64)
        differing = filter(None, map(self._differing, self.join_graph.conditions))
        return Shape(self._shape_edges, longest_gap, comparisons, list(differing))

    def rows(self, sources: Sources) -> DataFrame:
        """The candidates for matches, with all of the join graph's columns of the edges."""
        join_graph, node = self.join_graph, sources.node
        comparisons, operands = self._comparisons(sources)
        edges = self._edge_rows(sources, operands)
        picked: dict[str, tuple[int, str]] = {}
        for number, leaf in enumerate(self.edges):
            period = (Attribute(self._leaves[number].name, bound) for bound in PERIOD)
            for attribute in (
                *join_graph.attributes[leaf],
                *(period if join_graph.pattern.is_continuous else ()),
            ):
                name = plain_name(node.schema, EDGES, attribute.name)
                picked.setdefault(join_graph.column(attribute), (number, name))
        types = {
            new: edges.types["src" if old in (NEAR, FAR) else old]
            for new, (_, old) in picked.items()
        }
        with planning(node) as (context, plan):
            search = pattern_search(
                context, plan, edges, [self.shape(comparisons)], "The query", _ADVICE
            )
        return search.rows(partial(_picked, picked), types).frame

    @cached_property
    def _leaves(self) -> list[Leaf]:
        return [self.join_graph.leaves[i] for i in self.edges]

    @cached_property
    def _vertices(self) -> list[str]:
        """The id columns of the vertices at the ends of the edges."""
        return list(dict.fromkeys(self.join_graph.column(a) for x in self._leaves for a in x.ids))

    @cached_property
    def _shape_edges(self) -> list[ShapeEdge]:
        def number(attribute: Attribute) -> int:
            return self._vertices.index(self.join_graph.column(attribute))

        return [
            ShapeEdge(number(x.ids[0]), number(x.ids[1]), x.is_undirected) for x in self._leaves
        ]

    @property
    def _is_connected(self) -> bool:
        reached = {0}
        for _ in self.edges:
            reached.update(*(edge[:2] for edge in self._shape_edges if reached & set(edge[:2])))
        return len(reached) == len(self._vertices)

    def _differing(self, condition: Expr) -> tuple[int, int] | None:
        """The indexes of two vertices, if the condition says that they differ; otherwise None."""
        match condition:
            case Op("not", (Op("<=>" | "=", (a, b)),)) | Op("<>", (a, b)):
                names = [self.join_graph.column(x) for x in (a, b) if isinstance(x, Attribute)]
                if len(names) == 2 and set(names) <= set(self._vertices):
                    return self._vertices.index(names[0]), self._vertices.index(names[1])
        return None

    def _own_columns(self, sources: Sources, number: int) -> dict[str, str]:
        """The join graph's columns that an edge has in its table, with their names there."""
        own = (
            a for a in self.join_graph.attributes[self.edges[number]] if a.name not in (NEAR, FAR)
        )
        return {
            self.join_graph.column(a): plain_name(sources.node.schema, EDGES, a.name) for a in own
        }

    def _on_table(self, sources: Sources, number: int, e: Expr) -> Column:
        names, time = self._own_columns(sources, number), sources.node.schema.time
        return Translator.of_names(time, lambda a: names[self.join_graph.column(a)])(e)

    def _owner(self, sources: Sources, e: Expr) -> int | None:
        """The index of an edge whose table has every column that `e` reads, or else None."""
        reads = self.join_graph.columns_of(attributes_in(e))
        owners = (
            n for n in range(len(self.edges)) if reads <= self._own_columns(sources, n).keys()
        )
        return next(owners, None) if reads else None

    def _comparisons(
        self, sources: Sources
    ) -> tuple[list[Comparison], dict[str, tuple[int, Expr]]]:
        """The comparisons between two edges, and the columns that must be computed for those."""
        comparisons, operands = [], dict[str, tuple[int, Expr]]()

        def name_of(number: int, e: Expr) -> str:
            if isinstance(e, Attribute):
                return self._own_columns(sources, number)[self.join_graph.column(e)]
            operands[name := f"{RESERVED_PREFIX}operand{len(operands)}"] = number, e
            return name

        for each in self.join_graph.conditions:
            if (
                isinstance(each, Op)
                and each.name in COMPARISONS
                and all(map(_cannot_fail, each.arguments))
            ):
                left, right = each.arguments
                ours, theirs = self._owner(sources, left), self._owner(sources, right)
                if ours is not None and theirs is not None and ours != theirs:
                    names = name_of(ours, left), name_of(theirs, right)
                    comparisons.append(Comparison(ours, names[0], each.name, theirs, names[1]))
        return comparisons, operands

    def _edge_rows(self, sources: Sources, operands: Mapping[str, tuple[int, Expr]]) -> Flow:
        """The rows of the edges' tables, with a `ROLES` bit for each edge that a row can match."""
        filters, tables = [], dict[Flow, list[int]]()
        for number, leaf in enumerate(self.edges):
            own = self._own_columns(sources, number).keys()
            conditions = (
                c
                for c in self.join_graph.conditions_at(frozenset([leaf]))
                if not self._differing(c)
            )
            filters.append(
                [c for c in conditions if self.join_graph.columns_of(attributes_in(c)) <= own]
            )
            tables.setdefault(sources.flow_of(self._leaves[number]), []).append(number)
        if len(tables) == 1 and not operands and not any(filters):
            return next(iter(tables))  # Unchanged, the table need not pass through the JVM.
        frames = []
        for flow, numbers in tables.items():
            tests = {
                n: self._on_table(sources, n, Op("and", (*filters[n], Value(True))))
                for n in numbers
            }
            roles = (
                F.when(test, F.lit(1 << n)).otherwise(0).cast("long") for n, test in tests.items()
            )
            added = {
                k: self._on_table(sources, n, e) for k, (n, e) in operands.items() if n in numbers
            }
            frame = flow.frame.withColumn(ROLES, reduce(add, roles)).where(F.col(ROLES) != 0)
            frames.append(with_any_columns(frame, added))
        return Flow.of(united(frames, fills=True))


def _cannot_fail(e: Expr) -> bool:
    """Whether `e` is safe to evaluate on rows that another condition would have ruled out."""
    return all(
        isinstance(p, Attribute | Value) or getattr(p, "name", "") in _ARITHMETIC for p in e.parts()
    )


def _picked(columns: Mapping[str, tuple[int, str]], arcs: Arcs, found: Ints) -> pa.Table:
    def values(edge: int, name: str) -> pa.Array | pa.ChunkedArray:
        if name in (NEAR, FAR):
            return arcs.ids.take((arcs.near if name == NEAR else arcs.far)[found[:, edge]])
        return arcs.table[name].take(arcs.rows[found[:, edge]])

    return pa.table({new: values(*old) for new, old in columns.items()})
