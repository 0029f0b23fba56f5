"""Windows over values that were measured per grain, against counting tick by tick."""

from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.arrays.tables import MIN_TICK, OPEN
from physical.kernels.errors import KernelLimitError
from physical.kernels.temporal import grain_counts, windows
from physical.kernels.temporal.calendar import DAY, Clock, ListedGrid, RegularGrid, Span
from physical.kernels.temporal.grain_counts import Counting
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver
from tests.support.compare import frozen, is_close
from tests.support.values import State, apply

TICKS = 60
FUNCTIONS = "sum", "count", "list", "mean", "stddev"


def summarized(table, grid, counting, functions=FUNCTIONS):
    measures = tuple(Measure(function, "v", function) for function in functions)
    resolver = Resolver(table.schema, ("k",), measures)
    countings = dict.fromkeys(functions, counting)
    return windows.summarize(
        table, windows.Windows(grid), windows.EXISTS, resolver, pa.int64(), countings
    )


@st.composite
def histories(draw):
    rows = []
    for key in range(draw(st.integers(1, 3))):
        cuts = sorted(draw(st.sets(st.integers(0, TICKS), min_size=2, max_size=6)))
        for place, start in enumerate(cuts[:-1]):
            value = draw(st.sampled_from(["gap", None, 0, 900, 900, -5]))
            if value != "gap" or not place:
                value = None if value == "gap" else value
                rows.append({"k": key, "start": start, "end": cuts[place + 1], "v": value})
    return rows


regular = st.builds(RegularGrid, st.builds(Span, st.integers(1, 12)), st.integers(-3, 3))
listed = st.sets(st.integers(0, TICKS)).map(
    lambda bounds: ListedGrid(np.array([MIN_TICK, *sorted(bounds), OPEN]))
)


def start_of(grid, tick):
    return int(grid.bound(grid.number(np.array([tick])))[0])


def by_ticks(rows, grid, counting):
    """For each key and window, the values that count in totals, and those that count in means."""
    found, counted, touched = {}, set(), set()
    for row in rows:
        for tick in range(row["start"], row["end"]):
            key, grain, window = row["k"], start_of(counting.grain, tick), start_of(grid, tick)
            owned, seen = found.setdefault((key, window), ([], []))
            if row["v"] is None:
                continue
            may_count = tick == grain or (counting.counts_late and grain >= counting.since)
            if (key, grain) not in counted and may_count:
                owned.append(row["v"])
            if (key, grain, window) not in touched:
                seen.append(row["v"])
            counted.add((key, grain))
            touched.add((key, grain, window))
    return found


@given(histories(), regular, regular | listed, st.booleans(), st.sampled_from([MIN_TICK, 0]))
def test_each_grain_counts_once(rows, grid, grain, counts_late, since):
    schema = pa.schema(dict.fromkeys(["k", "start", "end", "v"], pa.int64()))
    counting = Counting(grain, counts_late, since)
    actual = {}
    for row in summarized(pa.Table.from_pylist(rows[::-1], schema), grid, counting).to_pylist():
        for window in range(row["start"], row["end"], grid.span.amount):
            actual[row["k"], window] = tuple(frozen(row[function]) for function in FUNCTIONS)

    def result(function, owned, seen):
        values = seen if function in ("mean", "stddev") else owned
        found = apply(function, values, [State(0, {})] * len(values))
        return 0 if function == "sum" and seen and not owned else found

    found = by_ticks(rows, grid, counting)
    assert is_close(
        actual, {k: tuple(result(f, *own) for f in FUNCTIONS) for k, own in found.items()}
    )


def one_row(start, end, value):
    return pa.table({"k": [0], "start": [start], "end": [end], "v": pa.array([value])})


def test_the_work_follows_the_rows_and_not_the_grains():
    ticks = Counting(RegularGrid(Span(1), 0))
    result = summarized(one_row(0, 10**17, 3), RegularGrid(Span(10**6), 0), ticks, ["sum", "mean"])
    assert result["sum"].to_pylist() == [3 * 10**6] * 3
    assert result["mean"].to_pylist() == [3.0] * 3
    with pytest.raises(OverflowError, match="lists of one task would hold"):
        summarized(one_row(0, 10**17, 3), RegularGrid(Span(10**17), 0), ticks, ["list"])
    threes = Counting(RegularGrid(Span(3), 0))
    with pytest.raises(KernelLimitError, match="multiple of the graph's grain"):
        summarized(one_row(0, 10**17, 3), RegularGrid(Span(7), 0), threes, ["sum"])
    assert len(summarized(one_row(0, 10**17, 0), RegularGrid(Span(7), 0), threes, ["sum"])) == 3


@pytest.mark.parametrize(
    ("value", "total"),
    [
        (Decimal("-12345678901234567.89"), Decimal("-37037036703703703.67")),
        (True, 3),
        (0.1, 0.1 * 3),
    ],
)
def test_sums_stay_exact(value, total):
    counting, grid = Counting(RegularGrid(Span(1), 0)), RegularGrid(Span(10), 0)
    assert summarized(one_row(0, 3, value), grid, counting, ["sum"])["sum"].to_pylist() == [total]


@pytest.mark.parametrize("value", [2**62, Decimal("9" * 38)])
def test_a_multiple_that_overflows_is_an_error(value):
    with pytest.raises(OverflowError, match="too large for its type"):
        summarized(one_row(0, 3, value), RegularGrid(Span(9), 0), Counting(RegularGrid(Span(1), 0)))


def test_calendars_are_compared_by_their_bounds():
    clock = Clock(1, "Europe/Berlin")

    def grid(amount, in_months, *day):
        wall = datetime(*day, tzinfo=UTC).timestamp() * 10**6
        return RegularGrid(
            Span(amount, clock, in_months), int(clock.ticks(np.array([int(wall)]))[0])
        )

    days, weeks = grid(DAY, False, 1970, 1, 1), grid(7 * DAY, False, 2024, 1, 1)
    months, years = grid(1, True, 1970, 1, 1), grid(12, True, 2024, 2, 1)
    assert grain_counts.refines(days, months)
    assert not grain_counts.refines(weeks, months)
    assert not grain_counts.refines(months, grid(12, True, 2024, 1, 20))
    assert not grain_counts.refines(RegularGrid(Span(DAY), days.origin), days)  # Summer time.
    assert grain_counts.have_equal_grain_counts(years, months)
    assert grain_counts.have_equal_grain_counts(weeks, days)
    assert not grain_counts.have_equal_grain_counts(months, days)
