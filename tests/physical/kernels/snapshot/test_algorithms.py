"""The analytics' kernels against the model."""

from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.arrays.tables import OPEN
from physical.kernels.snapshot.block import WEIGHT, Block
from physical.kernels.snapshot.components import components
from physical.kernels.snapshot.cores import core_numbers
from physical.kernels.snapshot.degree import degree
from physical.kernels.snapshot.distances import shortest_paths
from physical.kernels.snapshot.label_propagation import label_propagation
from physical.kernels.snapshot.pagerank import pagerank
from physical.kernels.snapshot.strong_components import strong_components
from physical.kernels.snapshot.triangles import triangles
from physical.kernels.temporal.block_cuts import BoundedBlocks, Sample, balanced_cuts, cell_counts
from tests.support.compare import assert_coalesced, frozen, is_close
from tests.support.model import Model

VERTEX = st.integers(0, 7)
EDGES = st.lists(
    st.builds(
        lambda src, dst, start, length, w: (
            (src, dst, w, None),
            start,
            start + length if length else None,
            {"w": w},
        ),
        VERTEX,
        VERTEX,
        st.integers(0, 9),
        st.integers(0, 6),
        st.sampled_from([None, 0.0, 0.1, 0.7]),
    ),
    max_size=45,
)


def components_if_short_is(periods):
    def kernel(block, _):
        with patch("physical.kernels.snapshot.components._SHORT_LIFE", periods):
            return components(block, "x")

    return kernel


KERNELS = {
    "connected_components": (components_if_short_is(0), ()),
    "connected_components anew": (components_if_short_is(99), ()),
    "strongly_connected_components": (lambda b, _: strong_components(b, "x"), ()),
    "degree": (lambda b, directed: degree(b, "x", True, not directed), ("in",)),
    "pagerank": (lambda b, directed: pagerank(b, "x", directed, 0.8, 3, 0), (0.8, 3)),
    "shortest_paths": (
        lambda b, directed: shortest_paths(b, "x", directed, pa.array([3, 0])),
        ([3, 0], "w"),
    ),
    "triangle_count": (lambda b, directed: triangles(b, "x", directed, False), ()),
    "clustering_coefficient": (lambda b, directed: triangles(b, "x", directed, True), ()),
    "label_propagation": (lambda b, directed: label_propagation(b, "x", directed, 3), (3,)),
    "core_number": (lambda b, _: core_numbers(b, "x"), ()),
}


@pytest.mark.parametrize("analytic", KERNELS)
@given(EDGES, st.booleans())
def test_a_kernel_agrees_with_the_model(analytic, edges, directed):
    directed = directed or analytic == "strongly_connected_components"
    model = Model.of(None, edges, directed)
    rows = [(*(key[:2] if directed else sorted(key[:2])), s, e or OPEN) for key, s, e, _ in edges]
    table = pa.table(
        list(np.array(rows, np.int64).reshape(-1, 4).T.copy()), ["src", "dst", "start", "end"]
    )
    table = table.append_column(WEIGHT, pa.array([own["w"] for *_, own in edges], pa.float64()))
    kernel, arguments = KERNELS[analytic]
    states = [
        (
            row["id"],
            row["start"],
            None if row["end"] == OPEN else row["end"],
            {"x": frozen(row["x"])},
        )
        for row in kernel(Block.of(table), directed).to_pylist()
    ]
    if analytic != "shortest_paths":
        assert_coalesced(states)
    actual, expected = (
        Model.of(states, []),
        getattr(model, analytic.split()[0])(*arguments, name="x"),
    )
    for time in range(17):
        assert is_close(actual.at(time).vertices, expected.at(time).vertices)


def test_blocks_hold_equal_work_rather_than_equal_time():
    start = (np.linspace(0, 1, 10_000) ** 0.3 * 10**6).astype(np.int64)
    cuts = balanced_cuts(Sample(start, start + 1, np.full(len(start), 100.0)), 4, False)
    rows = np.bincount(np.searchsorted(cuts, start, "right"))
    assert len(rows) >= 4
    assert rows.max() < 1.2 * rows.min()


def test_a_large_period_shares_its_block_with_no_other():
    start = np.array([0, 1, 2, 3])
    cuts = balanced_cuts(Sample(start, start + 1, np.array([10, 10, 3e6, 10])), 1, False)
    assert {2, 3} <= set(cuts)


@given(st.lists(st.tuples(VERTEX, VERTEX), min_size=1), st.lists(st.integers(0, 9), unique=True))
def test_components_of_a_single_period(pairs, listed):
    def table(rows, names):
        columns = np.array([(*row, 4, 9) for row in rows], np.int64).reshape(-1, len(names) + 2)
        return pa.table(list(columns.T.copy()), [*names, "start", "end"])

    ids = sorted({*listed, *(end for pair in pairs for end in pair)})
    model = Model.of(
        [(id, 4, 9, {}) for id in ids], [((*pair, None, None), 4, 9, {}) for pair in pairs]
    )
    block = Block.of(table(pairs, ["src", "dst"]), table(zip(listed), ["id"]))
    expected = model.connected_components(name="x").at(4).vertices
    assert components(block, "x").to_pylist() == [
        {"id": id, "start": 4, "end": 9, **expected[id]} for id in ids
    ]


@given(
    st.lists(st.tuples(st.integers(0, 20), st.sampled_from([1, 1, 1, 2, 5, 30])), min_size=1),
    st.integers(1, 12),
    st.booleans(),
)
def test_bounded_blocks_hold_at_most_the_limit_unless_they_are_large(rows, most, per_snapshot):
    start, length = np.array(rows).T
    end = start + length
    times = np.union1d(start, end)
    counts = cell_counts(times, pa.table({"start": start, "end": end}))
    blocks = BoundedBlocks.of(times, [counts], times[3::7], most, per_snapshot)
    bounds = [-1, *blocks.cuts, 99]
    sizes = np.array([((start < b) & (end > a)).sum() for a, b in pairwise(bounds)])
    assert (sizes[~blocks.is_large] <= most).all()
    assert sizes[blocks.is_large].sum() == blocks.large_rows
    if per_snapshot:
        for time in range(60):
            is_large = blocks.is_large[np.searchsorted(blocks.cuts, time, "right")]
            assert is_large == (((start <= time) & (time < end)).sum() > most)
