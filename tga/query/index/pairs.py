"""The join of partial matches with the rows that a lookup has found, on the driver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.index.key_order import KeyOrder
from physical.index.lookups import Budget, Probe, StartBounds, row_bytes_of
from physical.kernels.arrays.sorting import dense_rank
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Flags, Ints, combined, expand
from tga.query.index.expressions import ArrowEvaluator, as_choices, shifted
from tga.query.patterns.time_gaps import Gaps
from tga.query.planning.selectivity import as_comparison
from tga.query.syntax.expressions import Attribute, Expr
from tga.time.domain import TimeDomain

FILLER = "row"
"""The only column of rows that have no other, since Arrow and Spark would lose their number."""


def table_of(columns: Mapping[str, pa.Array], size: int) -> pa.Table:
    """A table of `size` rows, even if it has no columns."""
    return pa.table(dict(columns) or {FILLER: np.ones(size, bool)})


def start_bounds(
    rows: pa.Table, start: Attribute, gaps: Gaps, name_of: Callable[[Attribute], str]
) -> StartBounds | None:
    """For each row, the bounds that its times put on the `start` of the element that joins it."""
    earliest, latest = [], []
    for (early, late), most in gaps.items():
        if late == start and name_of(early) in rows.column_names:
            latest.append(shifted(rows[name_of(early)].to_numpy(), most))
        elif early == start and name_of(late) in rows.column_names:
            earliest.append(shifted(rows[name_of(late)].to_numpy(), -most))
    if not earliest and not latest:
        return None
    unbounded = np.full(rows.num_rows, MIN_TICK), np.full(rows.num_rows, OPEN)
    return StartBounds(np.max([unbounded[0], *earliest], 0), np.min([unbounded[1], *latest], 0))


def constant_bounds(conditions: Sequence[Expr], start: Attribute) -> tuple[int, int]:
    """Bounds, perhaps a tick too wide, that comparisons with constants put on a start."""
    earliest, latest = MIN_TICK, OPEN
    for condition in conditions:
        match as_comparison(condition):
            case (sign, own, int(tick)) if own == start and sign != "<>":
                earliest = earliest if "<" in sign else max(earliest, tick)
                latest = latest if ">" in sign else min(latest, tick)
    return earliest, latest


def probe_for(ids: pa.Array | pa.ChunkedArray, starts: StartBounds | None) -> Probe:
    """The probe for ids that may repeat, with the widest bounds of each. It names no column yet."""
    encoded = pc.dictionary_encode(combined(ids))
    if starts is None:
        return Probe("", encoded.dictionary)
    count, codes = len(encoded.dictionary), encoded.indices.to_numpy()
    widest = StartBounds(np.full(count, OPEN), np.full(count, MIN_TICK))
    np.minimum.at(widest.earliest, codes, starts.earliest)
    np.maximum.at(widest.latest, codes, starts.latest)
    return Probe("", encoded.dictionary, widest)


@dataclass(frozen=True)
class Pairs:
    """Pairs of rows from two tables. A column is gathered only when it is read."""

    left: pa.Table
    right: pa.Table
    left_rows: Ints
    right_rows: Ints

    @classmethod
    def of(
        cls,
        left: pa.Table,
        right: pa.Table,
        keys: Mapping[str, str],
        budget: Budget,
        starts: tuple[str, StartBounds | None] = ("", None),
    ) -> "Pairs":
        """The pairs that agree in the `keys`, which map left columns to right ones.

        `starts` may name a right column, with the bounds that each left row puts on it.
        """
        ours, theirs = _key_codes(left, right, keys)
        name, bounds = starts
        order = KeyOrder.of(theirs, right[name].to_numpy() if bounds else np.zeros_like(theirs))
        first, stop = order.ranges(ours, bounds)
        budget.spend((stop - first).sum(), row_bytes_of(left) + row_bytes_of(right))
        rows, positions = expand(first, stop)
        return cls(left, right, rows, order.rows[positions])

    def __len__(self) -> int:
        return len(self.left_rows)

    def __getitem__(self, name: str) -> pa.Array:
        if name in self.left.column_names:
            return combined(self.left[name]).take(self.left_rows)
        return combined(self.right[name]).take(self.right_rows)

    def evaluator(self, time: TimeDomain, name_of: Callable[[Attribute], str]) -> ArrowEvaluator:
        """An evaluator for expressions on the pairs."""
        return ArrowEvaluator(time, len(self), cache(lambda attribute: self[name_of(attribute)]))

    def where(self, kept: Flags) -> "Pairs":
        """Only these pairs."""
        return Pairs(self.left, self.right, self.left_rows[kept], self.right_rows[kept])


def _key_codes(left: pa.Table, right: pa.Table, keys: Mapping[str, str]) -> tuple[Ints, Ints]:
    """Numbers that are equal where the keys are. A left row without a partner may get -1."""
    ours, theirs = np.zeros(left.num_rows, np.int64), np.zeros(right.num_rows, np.int64)
    for number, (own, other) in enumerate(keys.items()):
        encoded = pc.dictionary_encode(as_choices(combined(right[other])), null_encoding="encode")
        found = pc.index_in(as_choices(combined(left[own])), encoded.dictionary, skip_nulls=True)
        found = found.fill_null(-1).to_numpy()
        if number > 1:  # Renumber the codes so far, lest they overflow.
            ranks = dense_rank(np.concatenate([ours, theirs]))[0]
            ours, theirs = np.where(ours < 0, -1, ranks[: len(ours)]), ranks[len(ours) :]
        ours = np.where((found < 0) | (ours < 0), -1, ours * len(encoded.dictionary) + found)
        theirs = theirs * len(encoded.dictionary) + encoded.indices.to_numpy()
    return ours, theirs
