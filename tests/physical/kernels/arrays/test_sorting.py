"""Each way to sort and rank, against NumPy."""

import numpy as np
import pyarrow as pa
import pytest

from physical.kernels.arrays.numbering import ranked
from physical.kernels.arrays.sorting import dense_rank, stable_order


@pytest.mark.parametrize("count", [0, 1, 100, 5000])
@pytest.mark.parametrize("distinct", [1, 40, 3000])
@pytest.mark.parametrize("bits", [0, 5, 11, 12, 18, 23, 34, 43, 45, 62, 64])
def test_orders_and_ranks(count, distinct, bits):
    rng, least = np.random.default_rng(bits), -(2**63) if bits % 2 == 0 else -7
    pool = rng.integers(least, least + 2**bits - 1, distinct, endpoint=True)
    values = rng.choice(pool, count)
    before = values.copy()
    assert np.array_equal(stable_order(values), np.argsort(values, kind="stable"))
    (rank, rows), (unique, inverse) = dense_rank(values), np.unique(values, return_inverse=True)
    assert np.array_equal(rank, inverse)
    assert np.array_equal(values[rows], unique)
    assert np.array_equal(values, before)


@pytest.mark.parametrize("least", [-(2**63), -70, 2**63 - 10**7])
@pytest.mark.parametrize("span", [1, 33, 100_000, 10**7])
def test_ids_are_ranked_over_all_columns(least, span):
    values = least + np.random.default_rng(1).integers(0, span, 6000)
    columns = [pa.chunked_array([part]) for part in np.split(values, [2500, 2500])]
    (ids, ranks), (unique, inverse) = ranked(*columns), np.unique(values, return_inverse=True)
    assert ids.to_pylist() == unique.tolist()
    assert [len(each) for each in ranks] == [2500, 0, 3500]
    assert np.array_equal(np.concatenate(ranks), inverse)
