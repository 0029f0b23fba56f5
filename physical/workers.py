"""The Python processes that run the kernels."""

import ctypes
import gc
import platform
import sys
from functools import cache
from zipimport import zipimporter

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

_modules_when_frozen = 0


def start_task() -> None:
    """Prepare this worker for many short tasks."""
    _reuse_freed_memory()
    _freeze_modules()
    _forget_archives()


def _forget_archives() -> None:
    """Older PySparks have Python read the index of their archives again before each task, once for
    every package in them that it knows. An import that needs one finds it anew."""
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimporter):
            del sys.path_importer_cache[path]


def _freeze_modules() -> None:
    """Spare PySpark's full garbage collection after each task the objects of loaded modules.

    With Numba and pandas loaded it takes a tenth of a second, which is longer than most tasks.
    """
    global _modules_when_frozen
    if len(sys.modules) != _modules_when_frozen:
        _modules_when_frozen = len(sys.modules)
        gc.freeze()


@cache
def _reuse_freed_memory() -> None:
    """glibc hands each freed array back to the system, and the next one pays a fault per page."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
