"""Outbreaks: each vertex is infected once, by the earliest contact that passes the infection on."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.hashing import row_hashes
from physical.kernels.arrays.numbering import ranked
from physical.kernels.arrays.sorting import upper_bound
from physical.kernels.arrays.tables import END, OPEN, START, Floats, Ints, with_columns
from physical.kernels.compilation.decorators import helper, inner, kernel
from physical.kernels.patterns.adjacency import saturating_add
from physical.kernels.temporal.events import tie_ranks
from physical.kernels.temporal.row_index import Lookup

CHANCE = "__tga_chance"
"""An optional column with each edge's own probability."""
_ROWS_AT_ONCE = 500_000
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Disease(NamedTuple):
    """The parameters of an outbreak. Times and durations are in ticks."""

    start: int
    incubation: int
    infectious_for: int
    probability: float
    seed: int


class _Contacts(NamedTuple):
    """Vertex v has the arcs from `offsets[v]` up to `offsets[v + 1]`, in order of start."""

    offsets: Ints
    dst: Ints
    start: Ints
    end: Ints
    latest_end: Ints
    """The greatest `end` among this arc and the same vertex's earlier arcs."""
    chance: Floats
    name: Ints
    """A hash of the edge and its start, so that its draws depend on no other edge."""


def outbreaks(
    disease: Disease,
    runs: Sequence[int],
    identity: Sequence[str],
    arcs: pa.Table,
    sources: pa.Table,
) -> Iterator[pa.Table]:
    """Simulate these runs, and yield `run`, `id`, `time` and the infector `by` for each case."""
    ids, (src, dst, first_cases) = ranked(arcs["src"], arcs["dst"], sources["id"])
    leaving = Lookup.of(with_columns(arcs.select([START, END]), {"src": src}), "src", len(ids))
    order = leaving.order
    if CHANCE in arcs.column_names:
        chance = arcs[CHANCE].fill_null(0).to_numpy()[order]
    else:
        chance = np.full(len(order), disease.probability)
    name = row_hashes(arcs, [*identity, START])
    # Adding the tie rank gives simultaneous events on one edge independent random draws.
    name = (name + tie_ranks(arcs, name, arcs.column_names))[order]
    contacts = _Contacts(
        leaving.offsets, dst[order], leaving.start, leaving.end, leaving.latest_end, chance, name
    )
    state = np.full(len(ids), OPEN), np.full(len(ids), -1)
    left, first_cases = np.array(runs, np.int64), np.unique(first_cases)
    while len(left):
        cases, done = _some_runs(contacts, disease, first_cases, left, state)
        run, vertex, time, by = cases.T
        infector = ids.take(pa.array(by, mask=by < 0))
        yield pa.table({"run": run, "id": ids.take(vertex), "time": time, "by": infector})
        left = left[done:]


@kernel
def _some_runs(
    contacts: _Contacts, disease: Disease, sources: Ints, runs: Ints, state: tuple[Ints, Ints]
) -> tuple[Ints, int]:
    """Simulate runs until the buffer is full. Returns a row per case, and the number of runs."""
    time, by = state
    cases, used, done = np.empty((_ROWS_AT_ONCE + len(time), 4), np.int64), 0, 0
    while done < len(runs) and used < _ROWS_AT_ONCE:
        infected = _run(contacts, disease, sources, runs[done], time, by)
        for vertex in infected:
            cases[used] = runs[done], vertex, time[vertex], by[vertex]
            time[vertex], by[vertex], used = OPEN, -1, used + 1
        done += 1
    return cases[:used], done


@helper
def _run(
    contacts: _Contacts, disease: Disease, sources: Ints, run: int, time: Ints, by: Ints
) -> list[int]:
    """Simulate one run, by Dijkstra's algorithm on infection times.

    If several vertices infect another at the same time, the least of them counts as the infector.
    """
    salt = _mixed(_mixed(np.uint64(disease.seed)) + np.uint64(run))
    time[sources] = disease.start
    pending, infected = [(disease.start, vertex) for vertex in sources], []
    while pending:
        since, vertex = heapq.heappop(pending)
        if since != time[vertex]:
            continue
        infected.append(vertex)
        earliest = saturating_add(since, max(disease.incubation, 1))
        latest = saturating_add(saturating_add(since, disease.incubation), disease.infectious_for)
        stop = contacts.offsets[vertex + 1]
        for arc in range(
            upper_bound(contacts.latest_end, contacts.offsets[vertex], stop, earliest), stop
        ):
            met, other = max(contacts.start[arc], earliest), contacts.dst[arc]
            if met > latest:
                break
            if met >= contacts.end[arc]:
                continue
            draw = _mixed(salt ^ np.uint64(contacts.name[arc])) >> np.uint64(11)
            if draw / 2.0**53 < contacts.chance[arc] and (met, vertex) < (time[other], by[other]):
                if met < time[other]:
                    heapq.heappush(pending, (met, other))
                time[other], by[other] = met, vertex
    return infected


@inner
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits + _ODD) * _ODD
    bits = (bits ^ (bits >> np.uint64(32))) * _ODD
    bits = (bits ^ (bits >> np.uint64(29))) * _ODD
    return bits ^ (bits >> np.uint64(32))
