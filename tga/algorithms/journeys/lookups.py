"""Journeys from a few vertices, on the driver: it looks up the edges that they may take."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.columns import PERIOD
from physical.dataflow.driver_tables import frame_of
from physical.dataflow.flow import Flow, arrow_schema, conform
from physical.distributed.journeys.search import result_types
from physical.index.lookups import Budget, Index, OverBudgetError
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START, clip, combined
from physical.kernels.errors import KernelLimitError
from physical.kernels.journeys.arcs import DELAY, FAR, FIRST, LAST
from physical.kernels.journeys.frontier import with_constants
from physical.kernels.journeys.labels import UNLIMITED
from physical.kernels.journeys.single_task import JourneyQuery, best_journeys
from physical.primitives.events import EVENT
from tga.algorithms.journeys.neighbourhoods import Neighbourhood, budget_for
from tga.compiler.indexes import index_of, indexes_states, states_from_index
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS

_RELAXED_PER_ROW = 20


def journeys_by_index(node: Operator, question: JourneyQuery, sources: pa.Array) -> Flow | None:
    """The best journeys, or None if the graph has no index or they reach too much of it."""
    if not (budget := budget_for(node, sources)) or not (index := index_of(node, EDGES)):
        return None
    relation = node.schema.edges
    # The states of a trip are those of all its properties.
    read = relation.properties if question.traversal.delay is None else ()
    names = relation.columns([*read, *[EVENT] * (relation.origin is Origin.MIXED)])
    states = states_from_index(node, EDGES, names)
    states = states.select([*(relation.keys if question.with_legs else ENDS), *PERIOD])
    types = result_types(states, question.with_legs)
    try:
        edges = states.on_driver(_edges_in_reach(node, index, names, question, sources, budget))
        traversal = question.traversal
        edges = clip(edges, max(traversal.start - 1, MIN_TICK), min(traversal.end + 1, OPEN))
        tables = []
        for rows in best_journeys(question, slice(None), edges, pa.table({"id": sources})):
            rows = _with_single_sources(rows) if question.groups_sources else rows
            budget.spend(rows.num_rows)
            tables.append(conform(rows, arrow_schema(types)))
    except (OverBudgetError, KernelLimitError):  # The search in Spark reports a limit.
        return None
    found = pa.concat_tables(tables or [arrow_schema(types).empty_table()])
    return Flow.of(frame_of(node.spark, found))


def _edges_in_reach(
    node: Operator,
    index: Index,
    names: list[str],
    question: JourneyQuery,
    sources: pa.Array,
    budget: Budget,
) -> pa.Table:
    """The index's rows at each vertex that a journey may reach, each row once."""
    traversal = question.traversal
    ends = [ENDS[traversal.backwards]] if traversal.directed else ENDS
    period = MIN_TICK, OPEN
    if indexes_states(node, EDGES):  # Otherwise a row may be only a part of a trip.
        is_instant = node.schema.edges.origin is Origin.EVENTS
        period = traversal.start if is_instant else MIN_TICK, traversal.end
    reach, around = _Reach(question, sources), Neighbourhood(index, names, ends, budget, period)
    while True:
        reach.add(around.visit(sources).select([*ENDS, *PERIOD]), indexes_states(node, EDGES))
        if not len(sources := around.unvisited(reach.vertices(budget))):
            return around.rows


class _Reach:
    """The vertices that journeys may reach on the edges so far: all that they do, and a few more.

    Each vertex has bounds on the times at which a journey may arrive there.
    """

    def __init__(self, question: JourneyQuery, sources: pa.Array) -> None:
        self._question, self._ids = question, sources
        self._arcs = np.empty((5, 0), np.int64)
        self._earliest, self._latest = np.full(len(sources), -FAR), np.full(len(sources), FAR)

    def add(self, edges: pa.Table, is_whole: bool) -> None:
        """Add edges. `is_whole` says that they need no coalescing."""
        traversal, rules = self._question.traversal, self._question.rules
        if rules.overlaps or (traversal.delay is None and not is_whole):
            # Such a trip may leave before the journey arrives, so only its ends are known.
            edges = with_constants(edges.select(ENDS), {START: -FAR // 2, END: FAR // 2})
            traversal = replace(traversal, delay=0, start=MIN_TICK, end=OPEN)
        arcs = traversal.arcs(edges)
        new = pc.unique(
            pa.chunked_array([*arcs["src"].chunks, *arcs["dst"].chunks], self._ids.type)
        )
        new = new.filter(pc.invert(pc.is_in(new, self._ids)))
        self._ids = pa.concat_arrays([self._ids, new])
        self._earliest = np.append(self._earliest, np.full(len(new), OPEN))
        self._latest = np.append(self._latest, np.full(len(new), -FAR))
        numbers = [pc.index_in(combined(arcs[end]), self._ids).to_numpy() for end in ENDS]
        times = [arcs[name].to_numpy() for name in (FIRST, LAST, DELAY)]
        self._arcs = np.concatenate([self._arcs, np.array([*numbers, *times], np.int64)], axis=1)

    def vertices(self, budget: Budget) -> pa.Array:
        """Widen the bounds along the arcs until they settle, and return the vertices reached."""
        src, dst, first, last, delay = self._arcs
        wait = self._question.rules.max_wait
        wait = FAR if wait == UNLIMITED else min(wait, FAR)
        while True:
            budget.spend(len(src) / _RELAXED_PER_ROW)
            before = self._earliest.copy(), self._latest.copy()
            own = (last >= self._earliest[src]) & (first - wait <= self._latest[src])
            arrivals = np.maximum(first[own], self._earliest[src[own]]) + delay[own]
            np.minimum.at(self._earliest, dst[own], arrivals)
            np.maximum.at(self._latest, dst[own], last[own] + delay[own])
            if np.array_equal(before, (self._earliest, self._latest)):
                return self._ids.filter(self._earliest != OPEN)


def _with_single_sources(rows: pa.Table) -> pa.Table:
    sources = combined(rows["source"])
    rows = rows.take(pc.list_parent_indices(sources))
    return rows.set_column(0, "source", sources.flatten())
