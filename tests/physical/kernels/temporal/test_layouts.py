"""RG's and OG's kernels against VE's, on enough periods to cross the words of a bitset."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.arrays.tables import OPEN
from physical.kernels.temporal import bitsets, windows
from physical.kernels.temporal.calendar import RegularGrid, Span
from physical.kernels.temporal.coalesce import coalesce
from physical.kernels.temporal.resolve import Resolver
from physical.kernels.temporal.windows import Quantifier, Windows
from physical.representations.one_graph import OneGraph
from physical.representations.representative_graph import RepresentativeGraph
from physical.representations.ve import VE

TIMES = np.append(np.arange(130), OPEN)
BOUND = st.integers(0, 129) | st.sampled_from([0, 63, 64, 65, 127, 128, OPEN])
ROWS = st.lists(
    st.tuples(st.integers(0, 2), BOUND, BOUND).filter(lambda row: row[1] != row[2]),
    min_size=1,
    max_size=8,
)


def table(rows, value):
    columns = zip(*((k, min(a, b), max(a, b), i) for i, (k, a, b) in enumerate(rows)), strict=True)
    return pa.table(list(map(list, columns)), ["k", "start", "end", value])


def facts(rows):
    names = sorted(set(rows.column_names) - {"start", "end"})
    return coalesce(rows, names).select([*names, "start", "end"]).to_pylist()


def entered(layout, rows):
    return pa.concat_tables(layout.from_ticks(rows))


@pytest.mark.parametrize("layout", [OneGraph(TIMES), RepresentativeGraph(TIMES)], ids=["OG", "RG"])
@given(ROWS, ROWS, st.sampled_from(["inner", "left", "semi", "anti"]))
def test_a_join_is_the_same_in_every_layout(layout, left, right, how):
    left, right, on = table(left, "v"), table(right, "w"), {"k": "k"}
    joined = layout.join(entered(layout, left), entered(layout, right), on, how)
    assert facts(layout.to_ticks(joined)) == facts(VE().join(left, right, on, how))


@given(ROWS, st.integers(1, 70), st.sampled_from([0.0, 0.3, 0.5, 1.0]), st.booleans())
def test_windows_over_bits(rows, size, fraction, strict):
    quantifier = Quantifier(fraction, fraction == 0 or (strict and fraction < 1))
    rows = coalesce(table(rows, "v").drop_columns("v"), ["k"])
    grid = Windows(RegularGrid(Span(size), -2))
    old, new = OneGraph(TIMES), OneGraph(np.append(np.arange(-2, 131 + size, size), OPEN))
    overlaps = bitsets.Overlaps.of(old.times, new.times, grid, quantifier)
    bits = bitsets.window(old.coalesce(entered(old, rows), ["k"]), overlaps, old.words, new.words)
    expected = windows.summarize(
        rows, grid, quantifier, Resolver(rows.schema, ("k",), ()), pa.int64(), {}
    )
    assert facts(new.to_ticks(bits)) == facts(expected)
