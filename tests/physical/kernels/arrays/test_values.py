"""Codes, exact sums, packed batches and the calendar."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.arrays import exact_sums
from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.packing import pack, unpack
from physical.kernels.temporal.calendar import DAY, Clock, RegularGrid, Span
from tests.support.compare import frozen
from tests.support.model_time import later
from tests.support.values import rank

LONGS = (
    st.integers(-(2**63), 2**63 - 1) | st.integers(-200, 200) | st.sampled_from([2**31, -(2**31)])
)
KINDS = [
    (LONGS, pa.int64()),
    (st.floats(), pa.float64()),
    (st.text(max_size=2), pa.string()),
    (st.lists(st.none() | st.integers(0, 2), max_size=3), pa.list_(pa.int64())),
    (st.fixed_dictionaries({"a": st.none() | st.booleans()}), pa.struct({"a": pa.bool_()})),
]
ARRAYS = st.one_of(
    st.lists(values | st.none() if nulls else values, min_size=2, max_size=20).map(
        lambda items, kind=kind: pa.array(items, kind)[1:]
    )
    for values, kind in KINDS
    for nulls in (False, True)
)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@given(ARRAYS)
def test_codes_compare_as_their_values_do(array):
    codes, ranks = value_codes(array), [rank(frozen(value)) for value in array.to_pylist()]
    for i, j in np.ndindex(len(array), len(array)):
        assert (codes[i] < codes[j]) == (ranks[i] < ranks[j])


@given(ARRAYS)
def test_a_values_bucket_does_not_depend_on_its_neighbours(array):
    together = buckets_of(pa.table({"k": array}), ["k"], 256)
    alone = [
        buckets_of(pa.table({"k": array[i : i + 1]}), ["k"], 256)[0] for i in range(len(array))
    ]
    assert together.tolist() == alone


@given(st.lists(LONGS, min_size=1), st.lists(st.none() | LONGS, min_size=1))
def test_packed_batches_of_any_width_unpack_together(first, second):
    packed, expected = [], []
    for values in (first, second):
        buckets, counts, data = pack(
            pa.table({"v": pa.array(values, pa.int64())}), np.arange(len(values)) % 2
        )
        assert counts.tolist() == [len(values[bucket::2]) for bucket in buckets]
        packed += [each.as_buffer() for each in data]
        expected += values[::2] + values[1::2]
    assert unpack(packed).equals(pa.table({"v": pa.array(expected, pa.int64())}))


@given(st.lists(st.floats(-1e300, 1e300), min_size=1))
def test_a_sum_is_rounded_once(terms):
    rows = np.zeros(len(terms), np.int64)
    sums = exact_sums.segment_sums(rows, rows + 1, np.arange(len(terms) + 1), np.array(terms), 1)
    assert exact_sums.rounded(*sums).tolist() == [math.fsum(terms)]


def test_infinite_terms_leave_no_trace_once_they_end():
    terms = np.array([1.0, math.inf, -math.inf, math.nan])
    sums = exact_sums.segment_sums(
        np.array([0, 0, 1, 3]), np.array([5, 2, 3, 4]), np.arange(5), terms, 5
    )
    np.testing.assert_array_equal(
        exact_sums.rounded(*sums), [math.inf, math.nan, -math.inf, math.nan, 1]
    )


@given(
    st.sampled_from(["Europe/Oslo", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia"]),
    st.integers(0, 48 * 800),
    st.sampled_from([("1 day", DAY, False), ("1 month", 1, True), ("3 months", 3, True)]),
    st.integers(-400, 400),
)
def test_windows_follow_the_wall_clock(zone, half_hours, size, number):
    origin = datetime(2010, 6, 1, tzinfo=UTC) + timedelta(minutes=30 * half_hours)
    text, amount, in_months = size
    number = number // 8 if in_months else number
    grid = RegularGrid(
        Span(amount, Clock(1, zone), in_months), (origin - EPOCH) // timedelta.resolution
    )
    bound = grid.bound(np.array([number]))
    assert bound[0] == (later(origin, text, number, zone) - EPOCH) // timedelta.resolution
    ticks = np.concatenate([bound - 1, bound])
    numbers = grid.number(ticks)
    assert (grid.bound(numbers) <= ticks).all()
    assert (ticks < grid.bound(numbers + 1)).all()
