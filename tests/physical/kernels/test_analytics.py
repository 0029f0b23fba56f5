"""The analytics' kernels against the model."""

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.arrays import OPEN
from physical.kernels.balance import Sample, balanced_cuts
from physical.kernels.block import Block
from physical.kernels.components import components
from physical.kernels.degree import degree
from physical.kernels.pagerank import pagerank
from tests.support.compare import assert_coalesced, is_close
from tests.support.model import Model

VERTEX = st.integers(0, 9)
EDGES = st.lists(
    st.builds(
        lambda src, dst, start, length: (
            (src, dst, None, None),
            start,
            start + length if length else None,
            {},
        ),
        VERTEX,
        VERTEX,
        st.integers(0, 9),
        st.integers(0, 6),
    ),
    max_size=30,
)


def check(edges, kernel, model_of):
    names = ["src", "dst", "start", "end"]
    rows = np.array([(*key[:2], start, end or OPEN) for key, start, end, _ in edges], np.int64)
    result = kernel(Block.of(pa.table(list(rows.reshape(-1, 4).T.copy()), names))).to_pylist()
    states = [
        (r["id"], r["start"], None if r["end"] == OPEN else r["end"], {"x": r["x"]}) for r in result
    ]
    assert_coalesced(states)
    actual, expected = Model.of(states, []), model_of(Model.of(None, edges))
    for time in range(17):
        assert is_close(actual.at(time).vertices, expected.at(time).vertices)


@given(EDGES)
def test_components(edges):
    check(
        edges, lambda block: components(block, "x"), lambda model: model.connected_components("x")
    )


@given(EDGES)
def test_in_degree(edges):
    check(
        edges, lambda block: degree(block, "x", True, False), lambda model: model.degree("in", "x")
    )


@given(EDGES)
def test_pagerank(edges):
    check(
        edges,
        lambda block: pagerank(block, "x", True, 0.8, 3, 0),
        lambda model: model.pagerank(0.8, 3, "x"),
    )


def test_blocks_hold_equal_work_rather_than_equal_time():
    start = (np.linspace(0, 1, 10_000) ** 0.3 * 10**6).astype(np.int64)
    cuts = balanced_cuts(Sample(start, start + 1, np.full(len(start), 100.0)), 4, False)
    rows = np.bincount(np.searchsorted(cuts, start, "right"))
    assert len(rows) >= 4
    assert rows.max() < 1.2 * rows.min()
