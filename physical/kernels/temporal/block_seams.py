"""Coalescing across consecutive blocks of time, without sorting their rows again."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.codes import shared_codes
from physical.kernels.arrays.hashing import row_hashes, scrambled
from physical.kernels.arrays.tables import END, START, Flags, Ints, periods, with_columns
from physical.kernels.arrays.texts import is_text
from physical.kernels.compilation.decorators import kernel


def coalesce_at_seams(
    blocks: Iterable[pa.Table], keys: Sequence[str], cuts: Ints, seams: Ints
) -> Iterator[pa.Table]:
    """Merge equal rows that meet at a cut between two blocks.

    Each table has the coalesced rows of one block, and the tables come in time order. The `seams`
    are the cuts at which another task's blocks adjoin. A row that touches a seam may continue in
    that task, so such rows are yielded last, in a table of their own.
    """
    at_seams: list[pa.Table] = []
    for table, is_left in _joined_at_cuts(blocks, keys, cuts):
        if (is_at_seam := is_left & touches(table, seams)).any():
            at_seams.append(table.filter(is_at_seam))
            is_left &= ~is_at_seam
        yield table if is_left.all() else table.filter(is_left)
    if at_seams:
        yield pa.concat_tables(at_seams).combine_chunks()


def touches(table: pa.Table, times: Ints) -> Flags:
    """Whether each row starts or ends at one of these sorted times."""
    is_at = np.zeros(table.num_rows, bool)
    for bounds in periods(table) if len(table) else ():
        for time in times[
            times.searchsorted(bounds.min()) : times.searchsorted(bounds.max(), "right")
        ]:
            is_at |= bounds == time
    return is_at


def _joined_at_cuts(
    blocks: Iterable[pa.Table], keys: Sequence[str], cuts: Ints
) -> Iterator[tuple[pa.Table, Flags]]:
    """Yield each table, with a mask of the rows that were not merged into the next table."""
    before, block_before, hashes_before = None, -1, np.empty(0, np.int64)
    for table in blocks:
        if not table.num_rows:
            continue
        block = int(cuts.searchsorted(table[START][0].as_py(), "right"))
        assert block > block_before, "blocks must come whole, and in time order"
        hashes = row_hashes(table, keys)
        if before is not None:
            ours, theirs = _meeting(before, table, (hashes_before, hashes), keys, cuts[block - 1])
            start, is_left = table[START].to_numpy().copy(), np.ones(len(before), bool)
            start[theirs], is_left[ours] = before[START].to_numpy()[ours], False
            table = with_columns(table, {START: start})
            yield before, is_left
        before, block_before, hashes_before = table, block, hashes
    if before is not None:
        yield before, np.ones(len(before), bool)


def _meeting(
    left: pa.Table, right: pa.Table, hashes: tuple[Ints, Ints], keys: Sequence[str], time: int
) -> tuple[Ints, Ints]:
    """The pairs of equal rows where the left row ends and the right row starts at `time`."""
    ends, starts = left[END].to_numpy() == time, right[START].to_numpy() == time
    ours, theirs, is_clear = _equal_hashes(hashes[0], ends, hashes[1], starts)
    # Two keys share a hash, so join on exact codes, which stay distinct when scrambled.
    if not is_clear:
        our_codes, their_codes = map(scrambled, shared_codes(left, keys, right, keys))
        ours, theirs, _ = _equal_hashes(our_codes, ends, their_codes, starts)
    values = [name for name in left.column_names if name not in (*keys, START, END)]
    for name in (*values, *keys):
        is_equal = _are_equal(left.select([name]).take(ours), right.select([name]).take(theirs))
        ours, theirs = ours[is_equal], theirs[is_equal]
    return ours, theirs


def _are_equal(left: pa.Table, right: pa.Table) -> Flags:
    a, b = left.column(0), right.column(0)
    if (is_text(a.type) or pa.types.is_integer(a.type)) and not (a.null_count or b.null_count):
        return pc.equal(a, b).to_numpy()
    return np.equal(*shared_codes(left, left.column_names, right, right.column_names))


@kernel
def _equal_hashes(
    ours: Ints, is_ours: Flags, theirs: Ints, is_theirs: Flags
) -> tuple[Ints, Ints, bool]:
    """Hash-join the marked rows on their hashes.

    Returns the matching rows of each side, and a flag that is False if the join gave up because two
    marked rows of `ours` share a hash.
    """
    size, marked = 16, is_ours.sum()
    while size < 3 * marked:
        size *= 2
    slots, count = np.full(size, -1, np.int32), 0
    left, right = np.empty(len(theirs), np.int64), np.empty(len(theirs), np.int64)
    for row in range(len(ours)):
        if is_ours[row]:
            at = ours[row] & (size - 1)
            while slots[at] >= 0:
                if ours[slots[at]] == ours[row]:
                    return left[:0], right[:0], False
                at = (at + 1) & (size - 1)
            slots[at] = row
    for row in range(len(theirs)):
        if is_theirs[row]:
            at = theirs[row] & (size - 1)
            while slots[at] >= 0 and ours[slots[at]] != theirs[row]:
                at = (at + 1) & (size - 1)
            left[count], right[count] = slots[at], row
            count += slots[at] >= 0
    return left[:count], right[:count], True
