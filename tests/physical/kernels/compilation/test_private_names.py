"""Each use of a private name of Numba's, so that a new version that changes one is noticed."""

import re

import numba
import numpy as np
import pytest

from physical.kernels.compilation import intrinsics
from physical.kernels.compilation.cache import KernelCache, cache_folder
from physical.kernels.compilation.decorators import helper, inner
from tests.support.processes import ROOT


def test_no_other_package_uses_them():
    private = re.compile(r"numba\.(core|extending)|llvmlite|_nrt")
    sources = [*ROOT.glob("tga/**/*.py"), *ROOT.glob("physical/**/*.py")]
    assert {path.parent.name for path in sources if private.search(path.read_text())} == {
        "compilation"
    }


def test_the_instructions():
    @numba.njit
    def run(data, x):
        intrinsics.prefetch(data, 10**9)
        error = intrinsics.fused_multiply_add(x, x, -(x * x))
        return intrinsics.word_at(data, 1), intrinsics.lowest_bit(40), error

    assert run(np.eye(1, 9, 2, dtype=np.uint8)[0], 1 + 2.0**-30) == (256, 3, 2.0**-60)


def test_numba_uses_our_cache():
    def constant():
        return 1

    compiled = helper(constant)
    assert isinstance(compiled._cache, KernelCache)
    assert compiled.stats.cache_path == str(cache_folder())


def test_numba_knows_the_option_of_inner_helpers():
    def first(values):
        return values[0]

    assert inner(first)(np.ones(2)) == 1
    with pytest.raises(KeyError, match="_unknown"):
        numba.njit(_unknown=False)(first)(np.ones(2))
