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
        # This is what `cache=True` does, but with our cache class in place of Numba's.
        compiled._cache = KernelCache(function)
    return compiled


def inner(function: F) -> F:
    """Compile a helper for inner loops. It cannot make or return arrays.

    Reference counting is switched off, as counting the arguments takes longer than a short body.
    """
    return helper(function, _nrt=False)


def inlined(function: F) -> F:
    """Like `inner`, but always inlined, as a call would copy arguments that hold many arrays."""
    return helper(function, _nrt=False, forceinline=True)


def template(function: F) -> F:
    """Inline a helper in Numba's IR, so that callers can pass it functions and still be cached."""
    return numba.njit(inline="always")(function)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It can write only to arrays that it gets in tuples.

    Numba compiles once per mix of writable and read-only arguments, and Arrow's arrays are
    read-only, so all are passed as read-only.
    """
    # The GIL is released because Sail runs its tasks as threads of one process.
    compiled = helper(function, nogil=True)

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
