"""Decorators that compile loops with Numba."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from physical.kernels.compilation.cache import KernelCache, cache_folder
from physical.kernels.compilation.interrupts import check_not_interrupted

F = TypeVar("F", bound=Callable[..., Any])


def helper(function: F, **options: Any) -> F:
    """Compile a function that other compiled functions can call."""
    compiled = numba.njit(error_model="numpy", **options)(function)
    if cache_folder() is not None:
        compiled._cache = KernelCache(function)  # What `cache=True` does, with Numba's own kind.
    return compiled


def inner(function: F) -> F:
    """Compile a helper for inner loops. It cannot make or return arrays.

    Otherwise each call counts references to its arguments, which takes longer than a short body.
    """
    return helper(function, _nrt=False)


def inlined(function: F) -> F:
    """Compile an inner helper that takes tuples of many arrays, which a call would copy."""
    return helper(function, _nrt=False, forceinline=True)


def template(function: F) -> F:
    """Compile a helper into its callers. They can then pass it functions, and still be cached."""
    return numba.njit(inline="always")(function)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It can write only to arrays that it gets in tuples.

    Numba compiles once per mix of writable and read-only arguments, and Arrow's arrays are
    read-only, so all are passed as read-only.
    """
    compiled = helper(function, nogil=True)  # On Sail, tasks are threads of one process.

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        check_not_interrupted()
        return compiled(*map(_read_only, arguments))

    return cast(F, call)


def _read_only(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    view = np.ascontiguousarray(argument).view()
    view.flags.writeable = False
    return view
