"""The kernels on periods, each against a loop over time points."""

from collections import Counter

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.arrays.tables import OPEN
from physical.kernels.temporal import joins
from physical.kernels.temporal.coalesce import coalesce
from physical.kernels.temporal.conflicts import conflicting_rows
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver
from tests.support.values import State, resolved
from tga.plan.measures import FUNCTIONS

POINTS = range(12)
SCHEMA = pa.schema(dict.fromkeys(["k", "start", "end", "v"], pa.int64()))
ROWS = st.lists(
    st.builds(
        lambda k, start, length, v: (k, start, start + length if length else OPEN, v),
        st.sampled_from([None, -(2**63), 0, 2**63 - 1]),
        st.integers(0, 7),
        st.integers(0, 4),
        st.sampled_from([None, -3, 1, 2]),
    ),
    max_size=12,
)


def table(rows):
    return pa.Table.from_pylist([dict(zip(SCHEMA.names, row, strict=True)) for row in rows], SCHEMA)


def at(table, time, *names):
    rows = [row for row in table.to_pylist() if row["start"] <= time < row["end"]]
    return Counter(tuple(row[name] for name in names) for row in rows)


@given(ROWS)
def test_coalesce(rows):
    merged = coalesce(table(rows), ["k", "v"])
    for time in POINTS:
        assert at(merged, time, "k", "v") == Counter(set(at(table(rows), time, "k", "v")))
    starts, ends = ({(r["k"], r["v"], r[b]) for r in merged.to_pylist()} for b in ("start", "end"))
    assert not starts & ends


@given(ROWS, ROWS)
def test_joins(left, right):
    left, right = table(left), table(right).rename_columns(["j", "start", "end", "w"])
    inner, outer, semi, anti = (
        joins.join(left, right, {"k": "j"}, how) for how in ("inner", "left", "semi", "anti")
    )
    for time in POINTS:
        ours, theirs = list(at(left, time, "k", "v").elements()), at(right, time, "j", "w")
        pairs = Counter((k, v, w) for k, v in ours for j, w in theirs.elements() if j == k)
        alone = Counter((k, v) for k, v in ours if all(j != k for j, _ in theirs))
        assert at(inner, time, "k", "v", "w") == pairs
        assert at(anti, time, "k", "v") == alone
        assert at(semi, time, "k", "v") == Counter(ours) - alone
        assert at(outer, time, "k", "v", "w") == pairs + Counter(
            (*r, None) for r in alone.elements()
        )


@given(ROWS, st.integers(0, 12))
def test_resolving_in_two_parts_is_resolving_at_once(rows, cut):
    measures = tuple(Measure(function, "v", function) for function in FUNCTIONS)
    resolver = Resolver(SCHEMA, ("k",), measures, order=("start",))
    parts = [resolver.fold(resolver.prepare(table(part))) for part in (rows[:cut], rows[cut:])]
    result = resolver.finish(resolver.fold(pa.concat_tables(parts)))
    assert result.equals(resolver(table(rows)))
    for row in result.to_pylist():
        states = [
            State(s, {"v": v}) for k, s, e, v in rows if k == row["k"] and s <= row["start"] < e
        ]
        expected = resolved(states, {function: ("v", function) for function in FUNCTIONS}, "drop")
        actual = {f: tuple(row[f]) if isinstance(row[f], list) else row[f] for f in FUNCTIONS}
        assert actual == {function: expected.get(function) for function in FUNCTIONS}
    for time in POINTS:
        assert at(result, time, "k") == Counter(set(at(table(rows), time, "k")))


@given(ROWS)
def test_conflicting_rows(rows):
    expected = [
        a
        for a in rows
        if any(a[0] == b[0] and a[3] != b[3] and a[1] < b[2] and b[1] < a[2] for b in rows)
    ]
    assert conflicting_rows(table(rows), ["k"]).equals(table(expected))


@given(ROWS, st.sets(st.integers(0, 9)))
def test_cutting_keeps_the_facts_and_the_order_of_the_columns(rows, cuts):
    pieces, _ = joins.cut_at(table(rows), np.array(sorted(cuts), np.int64))
    assert pieces.schema == SCHEMA
    assert all(at(pieces, time, "k", "v") == at(table(rows), time, "k", "v") for time in POINTS)
    assert not any(r["start"] < cut < r["end"] for r in pieces.to_pylist() for cut in cuts)
