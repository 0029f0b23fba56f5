"""Tables whose rows hold during the periods that a bitset marks. No row has an empty bitset."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.buffers import ensure_capacity
from physical.kernels.arrays.codes import row_codes, shared_codes
from physical.kernels.arrays.sorting import dense_rank, stable_order
from physical.kernels.arrays.tables import END, START, Ints, combined, expand, offsets_of, periods
from physical.kernels.compilation.decorators import kernel
from physical.kernels.compilation.intrinsics import lowest_bit
from physical.kernels.temporal.joins import How
from physical.kernels.temporal.windows import Quantifier, Windows

BITS = "__tga_bits"
"""A binary column: period p is bit p % 64 of the int64 number p // 64."""


def from_ranges(table: pa.Table, words: int) -> pa.Table:
    """Replace each row's range of period numbers, `start` up to `end`, with a bitset."""
    return _table(table.drop_columns([START, END]), None, _set_ranges(*periods(table), words))


def to_ranges(table: pa.Table, words: int) -> pa.Table:
    """A row with `start` and `end` for each run of bits."""
    runs = _runs(_matrix(table, words))
    columns = {name: table[name].take(runs[0::3].copy()) for name in _values(table)}
    return pa.table(columns | {START: runs[1::3], END: runs[2::3]})


def union(table: pa.Table, words: int) -> pa.Table:
    """Merge rows that differ only in their bitsets, by ORing the bitsets."""
    group, rows = dense_rank(row_codes(table, _values(table)))
    return _table(table, rows, _or_by(group, len(rows), _matrix(table, words)))


def join(left: pa.Table, right: pa.Table, on: Mapping[str, str], how: How, words: int) -> pa.Table:
    """A temporal join like `joins.join`, on bitsets instead of periods."""
    key, examples = dense_rank(
        np.concatenate(shared_codes(left, list(on), right, list(on.values())))
    )
    left_key, right_key = key[: left.num_rows], key[left.num_rows :]
    ours, theirs = _matrix(left, words), _matrix(right, words)
    if how != "inner":
        covered = _or_by(right_key, len(examples), theirs)[left_key]
        alone = _table(left, None, ours & (covered if how == "semi" else ~covered))
        if how != "left":
            return alone
    offsets = offsets_of(np.bincount(right_key, minlength=len(examples)))
    pairs = _pairs(left_key, ours, offsets, stable_order(right_key), theirs)
    rows, matches = pairs[0::2].copy(), pairs[1::2].copy()
    both = _table(left, rows, ours[rows] & theirs[matches])
    for name in _values(right):
        if name not in on.values():
            both = both.append_column(name, right[name].take(matches))
    return both if how == "inner" else pa.concat_tables([both, alone], promote_options="default")


class Overlaps(NamedTuple):
    """How the periods before windowing (old) overlap the periods after windowing (new).

    For each old period, this lists the new periods whose first window it overlaps, and for how many
    ticks. The windows within a new period are all alike, so the first can stand for the others.
    """

    offsets: Ints
    new_period: Ints
    ticks: Ints
    needed: Ints
    """For each new period, the least number of ticks that satisfies the quantifier."""
    open_tail: bool
    """Whether a final new period lies beyond the windows.

    It holds the rows that are kept in the last window and last to the end of the old periods.
    """

    @classmethod
    def of(cls, old: Ints, new: Ints, windows: Windows, quantifier: Quantifier) -> Self:
        """Compute the overlaps from the bounds of the old periods and of the new periods."""
        lower = new[new < windows.horizon]
        upper = windows.grid.bound(windows.grid.number(lower) + 1)
        first = np.maximum(np.searchsorted(old, lower, "right") - 1, 0)
        target, period = expand(first, np.searchsorted(old, upper))
        ticks = np.minimum(old[period + 1], upper[target]) - np.maximum(old[period], lower[target])
        too_few, enough = np.zeros(len(lower), np.int64), upper - lower
        while (enough - too_few > 1).any():
            middle = enough - (enough - too_few) // 2
            holds = quantifier.holds(middle, upper - lower)
            too_few, enough = np.where(holds, too_few, middle), np.where(holds, middle, enough)
        offsets = offsets_of(np.bincount(period, minlength=len(old) - 1))
        return cls(offsets, target, ticks, enough, len(lower) < len(new) - 1)


def window(table: pa.Table, overlaps: Overlaps, words: int, new_words: int) -> pa.Table:
    """The rows with a bit for each new period whose windows they cover for long enough."""
    return _table(table, None, _windowed(_matrix(table, words), new_words, *overlaps))


def _values(table: pa.Table) -> list[str]:
    return [name for name in table.column_names if name != BITS]


def _matrix(table: pa.Table, words: int) -> Ints:
    array = combined(table[BITS])
    if not len(array):
        return np.empty((0, words), np.int64)
    _, offsets, data = array.buffers()
    first = np.frombuffer(offsets, np.int32)[array.offset]
    matrix = np.frombuffer(data, np.int64, len(array) * words, first)
    return np.require(matrix, requirements="A").reshape(-1, words)


def _table(values: pa.Table, rows: Ints | None, matrix: Ints) -> pa.Table:
    """These `rows` of the table, or all, with new bitsets. Rows with no bit set are dropped."""
    is_set = _any(matrix)
    if not is_set.all():
        rows = np.flatnonzero(is_set) if rows is None else rows[is_set]
        matrix = matrix[is_set]
    offsets = np.arange(len(matrix) + 1) * 8 * matrix.shape[1]
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(matrix.reshape(-1))]
    bits = pa.Array.from_buffers(pa.large_binary(), len(matrix), buffers).cast(pa.binary())
    columns = {n: values[n] if rows is None else values[n].take(rows) for n in _values(values)}
    return pa.table(columns | {BITS: bits})


@kernel
def _any(matrix: Ints) -> np.ndarray:
    is_set = np.zeros(len(matrix), np.bool_)
    for row, word in np.ndindex(matrix.shape):
        is_set[row] |= matrix[row, word] != 0
    return is_set


@kernel
def _set_ranges(first: Ints, stop: Ints, words: int) -> Ints:
    matrix = np.zeros((len(first), words), np.int64)
    for row in range(len(first)):
        for word in range(first[row] // 64, (stop[row] + 63) // 64):
            lower, upper = max(first[row] - 64 * word, 0), stop[row] - 64 * word
            matrix[row, word] = (-1 << lower) & (-1 if upper >= 64 else ~(-1 << upper))
    return matrix


@kernel
def _runs(matrix: Ints) -> Ints:
    """Row, first bit and the bit after the last, for each run. A bitset's top bit is never set."""
    found, count = np.empty(3 * len(matrix) + 96, np.int64), 0
    for row in range(len(matrix)):
        carry = 0
        for word in range(matrix.shape[1]):
            bits = matrix[row, word]
            flips, carry = bits ^ ((bits << 1) | carry), (bits >> 63) & 1
            if count + 96 > len(found):
                found = ensure_capacity(found, count + 96)
            while flips:
                if count % 3 == 0:
                    found[count] = row
                    count += 1
                found[count] = 64 * word + lowest_bit(flips)
                count, flips = count + 1, flips & (flips - 1)
    return found[:count]


@kernel
def _or_by(group: Ints, groups: int, matrix: Ints) -> Ints:
    result = np.zeros((groups, matrix.shape[1]), np.int64)
    for row, word in np.ndindex(matrix.shape):
        result[group[row], word] |= matrix[row, word]
    return result


@kernel
def _pairs(key: Ints, ours: Ints, offsets: Ints, by_key: Ints, theirs: Ints) -> Ints:
    found, count = np.empty(2 * len(key), np.int64), 0
    for row in range(len(key)):
        for position in range(offsets[key[row]], offsets[key[row] + 1]):
            shared = 0
            for word in range(ours.shape[1]):
                shared |= ours[row, word] & theirs[by_key[position], word]
            if shared:
                if count + 2 > len(found):
                    found = ensure_capacity(found, count + 2)
                found[count], found[count + 1] = row, by_key[position]
                count += 2
    return found[:count]


@kernel
def _windowed(
    matrix: Ints,
    words: int,
    offsets: Ints,
    target: Ints,
    ticks: Ints,
    needed: Ints,
    open_tail: bool,
) -> Ints:
    result = np.zeros((len(matrix), words), np.int64)
    for row in range(len(matrix)):
        current = period = last_kept = -1
        covered = 0
        for word in range(matrix.shape[1]):
            bits = matrix[row, word]
            while bits:
                period, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                for i in range(offsets[period], offsets[period + 1]):
                    covered, current = ticks[i] + covered * (target[i] == current), target[i]
                    if covered >= needed[current]:
                        result[row, current // 64] |= 1 << (current % 64)
                        last_kept = current
        if open_tail and period == len(offsets) - 2 and last_kept == len(needed) - 1:
            result[row, len(needed) // 64] |= 1 << (len(needed) % 64)
    return result
