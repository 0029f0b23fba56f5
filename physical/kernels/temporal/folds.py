"""Folds: the ways to combine the rows that cover a segment into one value.

Each fold returns an array of the type that it takes, and is associative. Folding parts of the rows
and then the results is therefore the same as folding them all at once.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays import exact_sums
from physical.kernels.arrays.codes import is_present, value_codes
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import Floats, Ints
from physical.kernels.temporal.coalesce import merge_periods
from physical.kernels.temporal.segments import Segments, members


def add(segments: Segments, integers: pa.Array) -> pa.Array:
    """The sum of int64s."""
    return pa.array(segments.total(integers.to_numpy()))


def add_exactly(segments: Segments, expansions: pa.Array) -> pa.Array:
    """The exact sum of lists of floats."""
    sums = exact_sums.segment_sums(
        segments.first, segments.stop, *unlist(expansions), len(segments)
    )
    return pa.LargeListArray.from_arrays(*sums)


def least(segments: Segments, values: pa.Array) -> pa.Array:
    """The least value that is not null."""
    return _winner(segments, values, _ascending(values))


def greatest(segments: Segments, values: pa.Array) -> pa.Array:
    """The greatest value that is not null."""
    return _winner(segments, values, _ascending(values)[::-1])


def collect(segments: Segments, lists: pa.Array) -> pa.Array:
    """The elements of all lists, sorted."""
    elements, first, stop = _elements(segments, lists)
    order = stable_order(value_codes(elements))
    offsets, chosen = members(first[order], stop[order], len(segments))
    return pa.LargeListArray.from_arrays(offsets, elements.take(order[chosen]))


def collect_distinct(segments: Segments, lists: pa.Array) -> pa.Array:
    """The distinct elements of all lists, sorted."""
    elements, first, stop = _elements(segments, lists)
    rows, first, stop = merge_periods(value_codes(elements), first, stop)
    offsets, chosen = members(first, stop, len(segments))
    return pa.LargeListArray.from_arrays(offsets, elements.take(rows[chosen]))


def unlist(expansions: pa.Array) -> tuple[Ints, Floats]:
    """The offsets and terms of a list array of floats."""
    return expansions.offsets.to_numpy(), expansions.values.to_numpy()


def _ascending(values: pa.Array) -> Ints:
    return stable_order(value_codes(values))[values.null_count :]


def _winner(segments: Segments, values: pa.Array, rows: Ints) -> pa.Array:
    winner = segments.first_of(rows)
    return values.take(pa.array(winner, mask=winner < 0))


def _elements(segments: Segments, lists: pa.Array) -> tuple[pa.Array, Ints, Ints]:
    lengths = lists.value_lengths().fill_null(0).to_numpy()
    elements, owner = lists.flatten(), np.repeat(np.arange(len(lists)), lengths)
    present = is_present(elements)
    return (
        pc.filter(elements, present),
        segments.first[owner[present]],
        segments.stop[owner[present]],
    )
