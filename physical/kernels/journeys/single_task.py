"""Journeys in a task that holds all edges, and searches from its share of the sources."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.numbering import indices_in
from physical.kernels.arrays.tables import Ints
from physical.kernels.journeys import legs, reach
from physical.kernels.journeys.arcs import FAR, Traversal
from physical.kernels.journeys.labels import ARRIVAL, UNLIMITED, Rules
from physical.kernels.journeys.network import HUB_DEGREE, Indexed, indexed
from physical.kernels.journeys.sweep import Search

_JOURNEYS_AT_ONCE = 100_000


@dataclass(frozen=True)
class JourneyQuery:
    """The parameters of a journey search, which are the same for every source."""

    traversal: Traversal
    rules: Rules
    with_legs: bool = False
    hub_degree: int = HUB_DEGREE

    @property
    def groups_sources(self) -> bool:
        """Whether sources are searched 64 at a time. A row's `source` is then a list of them."""
        waits_freely = self.rules.max_wait == UNLIMITED and not self.rules.overlaps
        return self.rules.objective == ARRIVAL and waits_freely and not self.with_legs


def best_journeys(
    question: JourneyQuery, share: slice, edges: pa.Table, sources: pa.Table
) -> Iterator[pa.Table]:
    """Yield `source`, `id`, the best `value` and, if asked for, `legs` for each vertex reached."""
    rules, arcs = question.rules, question.traversal.arcs(edges)
    graph = indexed(arcs, question.hub_degree)
    numbers = _numbers(graph, sources, share)
    if question.groups_sources:
        yield from _arrivals(graph, numbers, rules.gap)
        return
    search = _search(graph, rules, question.with_legs)
    for source in numbers:
        reached = search.run(source)
        for first in range(0, len(reached), _JOURNEYS_AT_ONCE):
            vertices = reached[first : first + _JOURNEYS_AT_ONCE]
            best = search.found.best[vertices]
            columns = {
                "source": pa.repeat(graph.ids[source], len(vertices)),
                "id": graph.ids.take(vertices),
                "value": best["value"],
            }
            if question.with_legs:
                offsets, taken, latest, _ = legs.traced(graph.network, search.pool.labels, best)
                rows = legs.legs_of(arcs.take(graph.rows[taken]), latest)
                backwards = question.traversal.backwards
                columns[legs.LEGS] = legs.schedule_legs(
                    offsets, rows, best["entry"], rules, backwards
                )
            yield pa.table(columns)


def shares(
    question: JourneyQuery, share: slice, edges: pa.Table, sources: pa.Table
) -> Iterator[pa.Table]:
    """Yield each `id` on best journeys from these sources, with its betweenness as `value`."""
    graph = indexed(question.traversal.arcs(edges), question.hub_degree)
    search, total = _search(graph, question.rules, True), np.zeros(len(graph.ids))
    for source in _numbers(graph, sources, share):
        search.run(source)
        search.add_shares(total)
    yield pa.table({"id": graph.ids, "value": total}).filter(total > 0)


def _search(graph: Indexed, rules: Rules, keeps_labels: bool) -> Search:
    horizon = int(graph.network.first.max(initial=-FAR))
    return Search(graph.network, rules._replace(horizon=horizon), keeps_labels)


def _numbers(graph: Indexed, sources: pa.Table, share: slice) -> Ints:
    numbers, offsets = indices_in(graph.ids, sources["id"]), graph.network.offsets
    return numbers[offsets[numbers] < offsets[numbers + 1]][share]


def _arrivals(graph: Indexed, sources: Ints, gap: int) -> Iterator[pa.Table]:
    for first in range(0, len(sources), reach.WIDTH):
        batch = sources[first : first + reach.WIDTH]
        names = graph.ids.take(batch)
        reached = reach.bits_at(batch, len(graph.ids))
        for bits, vertex, arrival in reach.arrivals(graph.network, reached, gap):
            lists = reach.names_at_bits(bits, names)
            yield pa.table({"source": lists, "id": graph.ids.take(vertex), "value": arrival})
