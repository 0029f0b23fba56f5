"""Journey searches in one block of time, which take labels from earlier blocks and pass some on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.counting_sort import group_rows
from physical.kernels.arrays.lists import concatenated_lists
from physical.kernels.arrays.tables import END, MIN_TICK, START, Ints, combined, with_columns
from physical.kernels.journeys import legs, reach
from physical.kernels.journeys.arcs import DELAY, FIRST, LAST
from physical.kernels.journeys.labels import LABEL, NONE
from physical.kernels.journeys.legs import LEGS
from physical.kernels.journeys.network import Network, network_of
from physical.kernels.journeys.single_task import JourneyQuery
from physical.kernels.journeys.sweep import Search

NO_BLOCK = -1
_FIELDS = "ready", "until", "cost", "departure", "behind"
_REPORTED = MIN_TICK
"""A value of `ready` for arrivals that an earlier block has already reported."""


class Outcome(NamedTuple):
    """The results of a search from some sources, and the labels to pass on, with their blocks."""

    sources: pa.Array
    found: pa.Table
    labels: pa.Table
    blocks: Ints


def no_labels(question: JourneyQuery, arcs: pa.Schema) -> pa.Table:
    """An empty table of labels for arcs with these columns."""
    ids, numbers = pa.array([], arcs.field("src").type), np.empty(0, np.int64)
    if question.groups_sources:
        return pa.table({"id": ids} | dict.fromkeys(("word", "bits", "ready"), numbers))
    columns = {"source": ids, "id": ids} | dict.fromkeys(_FIELDS, numbers)
    if question.with_legs:
        rows = legs.legs_of(arcs.empty_table().drop_columns([START, END]), numbers)
        columns[LEGS] = legs.as_lists(np.zeros(1, np.int64), rows)
    return pa.table(columns)


def as_lists(arrivals: pa.Table, sources: pa.Table) -> Iterator[pa.Table]:
    """The `arrivals` of a `TimeBlock`, each with the list of its sources instead of their bits."""
    for part in arrivals.to_batches(reach.ROWS):
        lists = reach.names_at_bits(part["bits"].to_numpy(), combined(sources["id"]))
        yield pa.table({"source": lists, "id": part["id"], "value": part["value"]})


@dataclass(frozen=True)
class TimeBlock:
    """One block's arcs, indexed for searching.

    Every search yields at least one outcome, which may be empty.
    """

    question: JourneyQuery
    arcs: pa.Table
    ids: pa.Array
    following: Ints
    """For each vertex, the next block that contains it, or `NO_BLOCK`."""
    stop: int
    """No arc of a later block can be entered before this time."""
    network: Network

    @classmethod
    def of(
        cls, question: JourneyQuery, arcs: pa.Table, ids: pa.Array, following: Ints, stop: int
    ) -> Self:
        """Index a block's arcs.

        The arcs must be sorted by time, and their ends must be indices into `ids`.
        """
        columns = (arcs[name].to_numpy().copy() for name in ("src", "dst", FIRST, LAST, DELAY))
        # One more vertex stands for a source that the block does not have.
        network = network_of(*columns, vertices=len(ids) + 1, hub_degree=question.hub_degree)
        return cls(question, arcs, ids, following, stop, network)

    def arrivals(self, sources: pa.Array, labels: pa.Table) -> Iterator[Outcome]:
        """Find the earliest arrivals in this block, for one `word` of 64 sources at a time.

        Each row found has `id`, the arrival time as `value`, and the `bits` of its sources.
        """
        vertex, gap = self._numbers(labels["id"]), self.question.rules.gap
        word, bits, ready = (labels[name].to_numpy() for name in ("word", "bits", "ready"))
        for number, first in enumerate(range(0, max(len(sources), 1), reach.WIDTH)):
            names = sources[first : first + reach.WIDTH]
            old = (word == number) & (ready == _REPORTED)
            new = (word == number) & (ready != _REPORTED)
            known = np.zeros(len(self.ids) + 1, np.int64)
            np.bitwise_or.at(known, vertex[old], bits[old])
            reached = known | reach.bits_at(self._numbers(names), len(known))
            parts = reach.arrivals(self.network, reached, gap, (bits[new], vertex[new], ready[new]))
            found, at, time = np.concatenate([np.empty((3, 0), np.int64), *parts], axis=1)

            # An arrival after this block's end is not final: a later block may have an earlier one.
            is_open = (time + gap > self.stop) & (self.following[at] != NO_BLOCK)
            final = np.flatnonzero(~is_open)
            np.bitwise_or.at(known, at[final], found[final])
            settled = np.flatnonzero((known[:-1] != 0) & (self.following != NO_BLOCK))
            onward = np.concatenate([settled, at[is_open]])
            passed = {
                "id": self.ids.take(onward),
                "word": np.full(len(onward), number),
                "bits": np.concatenate([known[settled], found[is_open]]),
                "ready": np.concatenate([np.full(len(settled), _REPORTED), time[is_open] + gap]),
            }
            rows = {"bits": found[final], "id": self.ids.take(at[final]), "value": time[final]}
            yield Outcome(names, pa.table(rows), pa.table(passed), self.following[onward])

    def best_journeys(self, sources: pa.Array, labels: pa.Table) -> Iterator[Outcome]:
        """Find the best journeys that end in this block, for one source at a time.

        Each row found has `source`, `id`, `value`, `entry` and, if asked for, `legs`.
        """
        search = Search(self.network, self.question.rules, self.question.with_legs)
        seeds = np.zeros(labels.num_rows, LABEL)
        seeds["vertex"] = self._numbers(labels["id"])
        for name in _FIELDS:
            seeds[name] = labels[name].to_numpy()
        owner = pc.index_in(labels["source"], sources).to_numpy().astype(np.int64)
        offsets, rows = group_rows(owner, len(sources))
        nothing = np.empty(0, np.int64)
        yield self._outcome(search, sources[:0], labels[:0], nothing, nothing)
        for index, source in enumerate(self._numbers(sources)):
            own = rows[offsets[index] : offsets[index + 1]]
            if len(own) or source < len(self.ids):
                reached = search.run(source, seeds[own], self.stop)
                name, left = sources[index : index + 1], search.unfinished(self.stop)
                yield self._outcome(search, name, labels.take(own), reached, left)

    def _outcome(
        self, search: Search, source: pa.Array, seeds: pa.Table, reached: Ints, left: Ints
    ) -> Outcome:
        left = left[self.following[search.pool.labels["vertex"][left]] != NO_BLOCK]
        best, labels = search.found.best[reached], search.pool.labels[left]
        found = {"source": source.take(np.zeros_like(reached)), "id": self.ids.take(reached)}
        found |= {"value": best["value"], "entry": best["entry"]}
        passed = {"source": source.take(np.zeros_like(left)), "id": self.ids.take(labels["vertex"])}
        passed |= {name: labels[name] for name in _FIELDS}
        if self.question.with_legs:
            found[LEGS] = self._legs(search, seeds, best, np.zeros_like(reached))
            passed[LEGS] = self._legs(search, seeds, labels, left)
        blocks = self.following[labels["vertex"]]
        return Outcome(source, pa.table(found), pa.table(passed), blocks)

    def _legs(self, search: Search, seeds: pa.Table, ends: np.ndarray, own: Ints) -> pa.Array:
        """The legs of the journeys in `ends`, including the legs from earlier blocks.

        A journey ends with an `arc` taken from a `parent` label. If it has no parent, it is the
        seed label whose number is in `own`.
        """
        offsets, taken, latest, origin = legs.traced(self.network, search.pool.labels, ends)
        arcs = self.arcs.take(taken)
        arcs = with_columns(arcs, {end: self.ids.take(arcs[end]) for end in ("src", "dst")})
        earlier = combined(seeds[LEGS])
        # Label 0 is the source's own label, which has no earlier legs.
        earlier = pa.concat_arrays([pa.array([[]], earlier.type), earlier])
        origin = np.where(ends["parent"] == NONE, own, origin)
        return concatenated_lists(
            earlier.take(origin), legs.as_lists(offsets, legs.legs_of(arcs, latest))
        )

    def _numbers(self, ids: pa.Array | pa.ChunkedArray) -> Ints:
        numbers = pc.index_in(combined(ids), self.ids).fill_null(len(self.ids))
        return numbers.to_numpy().astype(np.int64)
