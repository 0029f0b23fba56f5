from itertools import chain

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.temporal.period_sets import PeriodSet
from tga.store.format import commit_log
from tga.store.format.commit_log import Log

PERIODS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=5)


def ticks(periods):
    return {tick for start, end in periods for tick in range(start, end)}


@given(PERIODS, PERIODS)
def test_a_set_of_periods_is_its_ticks(ours, theirs):
    times = PeriodSet.of(ours)
    assert ticks(times) == ticks(ours)
    assert (times.start[1:] > times.end[:-1]).all()
    assert ticks(times | PeriodSet.of(theirs)) == ticks(ours) | ticks(theirs)
    assert len(times.at_most(2)) == min(len(times), 2)
    assert ticks(times.at_most(2)) >= ticks(ours)
    start, end = np.array([p for p in theirs if p[0] < p[1]], np.int64).reshape(-1, 2).T
    for part, expected in ((times.inside, set.intersection), (times.outside, set.difference)):
        rows = part(pa.table({"start": start, "end": end})).to_pydict().values()
        assert ticks(zip(*rows, strict=True)) == expected(ticks(theirs), ticks(ours))


@given(st.lists(PERIODS, max_size=8), st.sampled_from([2, 200]))
def test_the_log_forgets_no_change(commits, most):
    own, usual = Log.before_first("origin"), commit_log._MOST_STRETCHES
    commit_log._MOST_STRETCHES = most
    try:
        for periods in commits:
            own = own.then("merge", PeriodSet.of(periods))
    finally:
        commit_log._MOST_STRETCHES = usual
    assert len(own.stretches) <= most
    for version in range(len(commits) + 1):
        found, expected = ticks(own.changed_since(version)), ticks(chain(*commits[version:]))
        assert found == expected if most == 200 else found >= expected


def test_after_a_long_stream_a_recent_version_has_little_to_catch_up_with():
    own = Log.before_first("origin").then("merge", PeriodSet.of([(-(10**6), 0)]))
    for minute in range(2000):
        own = own.then("merge", PeriodSet.of([(minute, minute + 1)]))
    assert list(own.changed_since(own.version - 1)) == [(1999, 2000)]
    assert len(ticks(own.changed_since(own.version - 1000))) < 1100
