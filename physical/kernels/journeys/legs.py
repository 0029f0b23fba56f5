"""Reconstructing journeys as lists of legs. A leg is one arc with its departure time.

While a search runs, a leg's `departure` is the latest at which its arc may be entered.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import Ints, combined, expand, with_columns
from physical.kernels.compilation.decorators import kernel
from physical.kernels.journeys.arcs import DELAY, FIRST, LAST, Traversal, reversed_arcs
from physical.kernels.journeys.labels import NONE, Rules
from physical.kernels.journeys.network import Network

LEGS, DEPARTURE = "legs", "departure"


def traced(network: Network, labels: Any, best: Any) -> tuple[Ints, Ints, Ints, Ints]:
    """Follow the parent labels back from each `arc` and `parent` of `best`, to list its legs.

    Returns the journeys' offsets, each leg's arc and latest departure, and each journey's first
    label.
    """
    return _traced(network, (labels, best))


def as_lists(offsets: Ints, legs: pa.Table) -> pa.ListArray:
    """The rows of a table, as one list of structs between each two offsets."""
    structs = pa.StructArray.from_arrays(list(map(combined, legs.columns)), legs.column_names)
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), structs)


def as_rows(lists: pa.ChunkedArray) -> tuple[Ints, pa.Table]:
    """The inverse of `as_lists`."""
    array = combined(lists)
    offsets = array.offsets.to_numpy().astype(np.int64)
    return offsets - offsets[0], pa.Table.from_struct_array(array.flatten())


def legs_of(arcs: pa.Table, departure: Ints) -> pa.Table:
    """A leg for each arc."""
    return with_columns(arcs.drop_columns([FIRST, LAST]), {DEPARTURE: departure})


def with_final_departures(rows: pa.Table, rules: Rules, traversal: Traversal) -> pa.Table:
    """Set the final departures of each journey's `legs` with `timed`, if the rows have legs."""
    if LEGS not in rows.column_names:
        return rows
    entry = rows["entry"].to_numpy()
    return with_columns(
        rows, {LEGS: schedule_legs(*as_rows(rows[LEGS]), entry, rules, traversal.backwards)}
    )


def schedule_legs(
    offsets: Ints, legs: pa.Table, entry: Ints, rules: Rules, backwards: bool
) -> pa.ListArray:
    """Each journey's legs in travel order, with departures worked back from the last arc's `entry`.

    Each earlier leg leaves as late as it can, which keeps both the waits and the duration least.
    """
    delay = legs[DELAY].to_numpy()
    departure = legs[DEPARTURE].to_numpy()
    if not rules.overlaps:
        departure = _departures(offsets, departure, delay + rules.gap, entry)
    if backwards:
        journey, rows = expand(offsets[:-1], offsets[1:])
        order = offsets[journey] + offsets[journey + 1] - 1 - rows
        legs, departure = reversed_arcs(legs).take(order), -(departure + delay)[order]
    return as_lists(offsets, with_columns(legs, {DEPARTURE: departure}))


@kernel
def _traced(network: Network, found: tuple[Any, Any]) -> tuple[Ints, Ints, Ints, Ints]:
    labels, best = found
    offsets, origin = np.zeros(len(best) + 1, np.int64), np.zeros(len(best), np.int64)
    for journey in range(len(best)):
        offsets[journey + 1], parent = offsets[journey], best[journey].parent
        while parent != NONE:
            offsets[journey + 1] += 1
            origin[journey], parent = parent, labels[parent].parent
    arcs, latest = np.empty((2, offsets[-1]), np.int64)
    for journey in range(len(best)):
        arc, parent = best[journey].arc, best[journey].parent
        for leg in range(offsets[journey + 1] - 1, offsets[journey] - 1, -1):
            arcs[leg], latest[leg] = arc, min(labels[parent].until, network.last[arc])
            arc, parent = labels[parent].arc, labels[parent].parent
    return offsets, arcs, latest, origin


@kernel
def _departures(offsets: Ints, latest: Ints, takes: Ints, entry: Ints) -> Ints:
    departure = np.empty(len(latest), np.int64)
    for journey in range(len(entry)):
        departure[offsets[journey + 1] - 1] = entry[journey]
        for leg in range(offsets[journey + 1] - 2, offsets[journey] - 1, -1):
            departure[leg] = min(latest[leg], departure[leg + 1] - takes[leg])
    return departure
