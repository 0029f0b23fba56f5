"""Where compiled kernels are kept, and when they are out of date.

Numba checks only the file that defines a function, although it compiles helpers and constants from
other files into it. Here a digest of all the kernels' source names the cache's folder instead.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching

_PREFIX = "tga-kernels-"
_BESIDE_SOURCE = Path(__file__).with_name("__pycache__")


@cache
def cache_folder() -> Path | None:
    """The cache folder, in the first location that this process can write to, or else None."""
    for parent in _places():
        folder = parent / f"{_PREFIX}{_digest()}"
        with suppress(OSError):
            is_new = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            # Stale caches are deleted only beside the source. Elsewhere, they may belong to another
            # installation.
            if is_new and parent == _BESIDE_SOURCE:
                for stale in set(parent.glob(f"{_PREFIX}*")) - {folder}:
                    shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None


def _places() -> Iterator[Path]:
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(given)
    yield _BESIDE_SOURCE
    if os.path.isabs(own := os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")):
        yield Path(own, "tga")
    # A container's user often has no home. The cache holds code, so nobody else may write to it.
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir(), f"tga-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@cache
def source_digest() -> str:
    """A hash of all the kernels' source."""
    digest = hashlib.sha256()
    for source in _sources(resources.files("physical.kernels")):
        digest.update(source.name.encode() + source.read_bytes())
    return digest.hexdigest()


def _digest() -> str:
    versions = f"{numba.__version__} {np.__version__} {source_digest()}"
    return hashlib.sha256(versions.encode()).hexdigest()[:20]


def _sources(package: Traversable) -> Iterator[Traversable]:
    """The package's modules, whether it lies in a folder or, as with --py-files, in a zip."""
    for entry in sorted(package.iterdir(), key=lambda each: each.name):
        if entry.name.endswith(".py"):
            yield entry
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function, self._py_file = function, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> int:
        return 0  # The folder's name is the stamp.

    def get_disambiguator(self) -> str:
        return f"{self._function.__module__}-{self._function.__code__.co_firstlineno}"


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """Numba's cache for one function, in `cache_folder`."""

    _impl_class = _Files
