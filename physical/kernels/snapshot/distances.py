"""Shortest paths over time. Removing an edge recomputes only the subtree of paths below it."""

import heapq

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.numbering import indices_in
from physical.kernels.arrays.tables import (
    END,
    START,
    Floats,
    Ints,
    combined,
    offsets_of,
    with_columns,
)
from physical.kernels.compilation.decorators import kernel
from physical.kernels.snapshot import live_graph
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.live_graph import Arcs, Log, Schedule
from physical.kernels.temporal.coalesce import merge_periods
from physical.kernels.temporal.joins import join
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver

_LISTS = Measure("sources", "source", "list"), Measure("distances", "distance", "list")


def shortest_paths(block: Block, name: str, directed: bool, sources: pa.Array) -> pa.Table:
    """For each vertex, a map from each source that reaches it to the distance."""
    usable = block.take(np.flatnonzero(~np.isnan(block.weight)))
    usable = usable if directed else usable.with_reverse()
    edges = live_graph.schedule(usable.first, usable.stop, len(block.times))
    leaving, entering = (
        live_graph.empty_adjacency(*ends, len(block.ids))
        for ends in [(usable.src, usable.dst), (usable.dst, usable.src)]
    )
    log = live_graph.log_of(block)
    parts = [np.empty((0, 5), np.int64)]
    for source in indices_in(block.ids, sources).tolist():
        # The last period empties the graph, so the log and the arcs can be used again.
        states = _distances(log, edges, leaving, entering, usable.weight, source).reshape(-1, 4)
        states = states[np.isfinite(states[:, 3].view(np.float64))]
        parts.append(np.column_stack([states, np.full(len(states), source)]))
    vertex, first, stop, bits, source = np.concatenate(parts).T.copy()
    reached = pa.table(
        {
            "vertex": vertex,
            START: first,
            END: stop,
            "source": block.ids.take(source),
            "distance": bits.view(np.float64),
        }
    )
    src, dst, first, stop = block.with_vertices_as_loops()
    ends = np.concatenate([src, dst])
    rows, first, stop = merge_periods(ends, np.tile(first, 2), np.tile(stop, 2))
    vertices = pa.table({"vertex": ends[rows], START: first, END: stop})
    result = with_distance_maps(vertices, reached, "vertex")
    period = {bound: block.times[result[bound].to_numpy()] for bound in (START, END)}
    return pa.table({"id": block.ids.take(result["vertex"]), **period, name: result["map"]})


def with_distance_maps(vertices: pa.Table, reached: pa.Table, key: str) -> pa.Table:
    """Add to each vertex a `map` from `source` to `distance`, built from its rows in `reached`."""
    lists = Resolver(reached.schema, (key,), _LISTS, ("source",))(reached)
    rows = join(vertices, lists, {key: key}, "left")
    sources, distances = combined(rows["sources"]), combined(rows["distances"])
    offsets = pa.array(offsets_of(sources.value_lengths().fill_null(0).to_numpy()), pa.int32())
    maps = pa.MapArray.from_arrays(offsets, sources.flatten(), distances.flatten())
    return with_columns(rows, {"map": maps})


@kernel
def _distances(
    log: Log, edges: Schedule, leaving: Arcs, entering: Arcs, weight: Floats, source: int
) -> Ints:
    vertices = len(log.shown)
    distance, reached_by = np.full(vertices, np.inf), np.full(vertices, -1)
    distance[source] = 0.0
    cut_off, changed = live_graph.empty_set(vertices), live_graph.empty_set(vertices)
    states, used = np.empty(4 * vertices, np.int64), 0
    offers = [(0.0, 0) for _ in range(0)]  # A heap of distances, each with its last arc.
    for period in range(len(edges.offsets) // 2):
        removed, added, last = edges.offsets[2 * period : 2 * period + 3]
        for event in range(removed, last):
            arc = edges.rows[event]
            live_graph.toggle_arc(leaving, arc, event >= added)
            live_graph.toggle_arc(entering, arc, event >= added)
            if reached_by[leaving.dst[arc]] == arc:
                live_graph.mark(cut_off, leaving.dst[arc])
        position = 0
        while position < cut_off.size[0]:
            vertex, position = cut_off.items[position], position + 1
            distance[vertex], reached_by[vertex] = np.inf, -1
            live_graph.mark(changed, vertex)
            for slot in live_graph.slots_of(leaving, vertex):
                if reached_by[leaving.dst[leaving.slots[slot]]] == leaving.slots[slot]:
                    live_graph.mark(cut_off, leaving.dst[leaving.slots[slot]])
        candidates = list(edges.rows[added:last])
        while cut_off.size[0]:
            for slot in live_graph.slots_of(entering, live_graph.pop_vertex(cut_off)):
                candidates.append(entering.slots[slot])
        while candidates or offers:
            if candidates:
                arc = candidates.pop()
                offer = distance[leaving.src[arc]] + weight[arc]
                if offer < distance[leaving.dst[arc]]:
                    heapq.heappush(offers, (offer, arc))
                continue
            offer, arc = heapq.heappop(offers)
            vertex = leaving.dst[arc]
            if offer < distance[vertex]:
                distance[vertex], reached_by[vertex] = offer, arc
                live_graph.mark(changed, vertex)
                for slot in live_graph.slots_of(leaving, vertex):
                    candidates.append(leaving.slots[slot])
        states, used = live_graph.end_period(
            log, period, changed, distance.view(np.int64), states, used
        )
    return states[:used]
