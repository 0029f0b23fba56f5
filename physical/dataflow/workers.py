"""The Python processes that run the kernels."""

import ctypes
import gc
import platform
import sys
import threading
from functools import cache
from zipimport import zipimporter

from physical.kernels.compilation.interrupts import begin_task

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

_modules_when_frozen = 0


def start_task() -> None:
    """Prepare this worker for many short tasks."""
    if threading.current_thread() is not threading.main_thread():
        begin_task()
        return  # Sail runs tasks as threads of the user's process, which must not be tuned.
    _reuse_freed_memory()
    _freeze_modules()
    _drop_zip_importers()


def _drop_zip_importers() -> None:
    """Drop the cached zip importers; an import that needs one creates it again.

    Before each task, older PySparks make Python reread an archive's index once per cached importer.
    """
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimporter):
            del sys.path_importer_cache[path]


def _freeze_modules() -> None:
    """Exclude loaded modules from the full garbage collection that PySpark runs after each task.

    With Numba and pandas loaded, that collection takes a tenth of a second, which is longer than
    most tasks.
    """
    global _modules_when_frozen
    if len(sys.modules) != _modules_when_frozen:
        _modules_when_frozen = len(sys.modules)
        gc.freeze()


@cache
def _reuse_freed_memory() -> None:
    """Make glibc keep freed arrays. Otherwise each new array pays a page fault per page."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
