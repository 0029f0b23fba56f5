"""The edges around a few vertices, looked up by the driver."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pyarrow as pa
import pyarrow.compute as pc

from physical.dataflow.flow import Flow
from physical.index.lookups import Budget, Index, OverBudgetError, Probe
from physical.index.scan_index import ScanIndex
from physical.kernels.arrays.tables import MIN_TICK, OPEN, periods
from physical.primitives.events import EVENT
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import check_sources
from tga.compiler.indexes import can_look_up, index_of, indexed_rows, new_budget
from tga.operators.occurrences import identified_events
from tga.plan.meanings import Origin
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema, Side
from tga.plan.settings import Settings
from tga.plan.steps import Step

_MOST_SOURCES = 100
_SHARE_OF_BUDGET = 0.1
"""A pass over all edges is far cheaper than joins are, so these lookups give up sooner."""
_ROWS_PER_ROUND, _MOST_SCANS = 1000, 6


def budget_for(node: Operator, sources: pa.Array) -> Budget | None:
    """The budget for a search from these vertices, or None if it should pass over all edges."""
    rows, most = new_budget(node).rows * _SHARE_OF_BUDGET, Settings.of(node.spark).max_task_edges
    rows = rows if most is None else min(rows, most)
    check_sources(node)
    return Budget(rows) if rows >= _ROWS_PER_ROUND and len(sources) <= _MOST_SOURCES else None


@dataclass
class Neighbourhood:
    """Collects the rows that an index has at more and more vertices, each row once."""

    index: Index
    names: Sequence[str]
    ends: Sequence[str]
    """The ends at which a path can enter an edge."""
    budget: Budget
    starts: tuple[int, int] = (MIN_TICK, OPEN)
    _visited: list[pa.Array] = field(default_factory=list)
    _found: list[pa.Table] = field(default_factory=list)

    def unvisited(self, vertices: pa.Array) -> pa.Array:
        """Those of these distinct vertices whose rows have not been collected."""
        return vertices.filter(pc.invert(pc.is_in(vertices, pa.concat_arrays(self._visited))))

    def visit(self, vertices: pa.Array) -> pa.Table:
        """Collect the rows at these unvisited vertices, and return those that are new."""
        self.budget.spend(_ROWS_PER_ROUND)
        before, found = pa.concat_arrays([vertices[:0], *self._visited]), []
        self._visited.append(vertices)
        for end in self.ends:
            probe = Probe(end, vertices).starting_within(*self.starts)
            rows = self.index.rows_at(probe, self.names, self.budget)
            is_new = pc.is_in(rows[end], vertices)
            if len(self.ends) > 1:  # An edge is at both its ends, and is taken at the first.
                other, taken = (
                    ("dst", before) if end == "src" else ("src", pa.concat_arrays(self._visited))
                )
                is_new = pc.and_not(is_new, pc.is_in(rows[other], taken))
            found.append(rows.filter(is_new))
        self._found += found
        return pa.concat_tables(found)

    @property
    def rows(self) -> pa.Table:
        """All rows that have been collected."""
        return pa.concat_tables(self._found).combine_chunks()


def within_hops(node: Operator, sources: pa.Array, hops: int) -> Operator:
    """The graph with only the edges that paths of this length from the sources can take.

    It is the whole graph if those edges are many, or cannot be looked up.
    """
    if (budget := budget_for(node, sources)) is None or not can_look_up(node, EDGES):
        return node
    if (index := index_of(node, EDGES)) is None and hops > _MOST_SCANS:
        return node
    relation = node.schema.edges
    names = relation.columns([*relation.properties, *[EVENT] * (relation.origin is Origin.MIXED)])
    index = index or ScanIndex(partial(indexed_rows, node, EDGES))
    around = Neighbourhood(index, names, ENDS[: 1 if node.schema.directed else 2], budget)
    try:
        for _ in range(hops):
            rows = around.visit(sources)
            ends = pa.chunked_array([*rows["src"].chunks, *rows["dst"].chunks], sources.type)
            if not len(sources := around.unvisited(pc.unique(ends))):
                break
    except OverBudgetError:
        return node
    return _SomeEdges(node, around.rows)


@dataclass(frozen=True, eq=False)
class _SomeEdges(Unary):
    """The child's vertices, and some of its edges, whose rows the driver has."""

    rows: pa.Table
    runs_only_in_ve = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        traits = Traits.of_new_properties()
        return replace(traits, commutes_with_slice=False, keeps_implied_vertices=False)

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES

    def sampled(self, context: Context, side: Side) -> SampledRows | None:
        if side is VERTICES:
            return None
        return SampledRows.of_sample(self.rows, periods(self.rows), len(self.rows), ENDS)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        relation = self.schema.edges

        def scan() -> Flow:
            types = {name: relation.types_in_ticks[name] for name in self.rows.column_names}
            # All rows are in one table, so no step needs a shuffle.
            flow = replace(Flow.constant(self.spark, self.rows, types), grouped_by=frozenset())
            if EVENT in needed and relation.origin is Origin.EVENTS:
                flow = identified_events(flow, relation)
            return flow.select(relation.columns(needed))

        return Step.scan("index", "edges", scan, (self, EDGES))
