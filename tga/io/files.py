"""Input paths, a sample of their first bytes, and the translation of Spark's read errors."""

import glob
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO
from urllib.parse import quote

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from physical.backends.cluster import can_lose_executors, runs_on_this_machine
from physical.backends.detection import backend_of
from physical.backends.errors import SPARK_ERRORS
from physical.dataflow.checkpoints import checkpointed
from physical.scan.file_systems import local_paths
from tga.errors import ArgumentError, LimitError, ReadError
from tga.errors.spark import condition_of, root_cause, translate_task_errors, unsupported
from tga.sessions.executors import check_executors
from tga.store.folders.base import is_visible
from tga.store.folders.local import LocalFolder
from tga.store.folders.paths import escaped_glob, path_on_driver

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}

_HEAD_LINES, _HEAD_BYTES = 1300, 1 << 20
_LARGEST_CELL = 1 << 30
"""The largest file, in bytes, that can be fetched through Spark, which returns it as one value."""


@dataclass(frozen=True, eq=False)
class Files:
    """Files, folders or globs that hold one table."""

    spark: SparkSession
    given: tuple[str, ...]

    @staticmethod
    def at(spark: SparkSession, path: Paths) -> "Files":
        """The files at one path, or at a list of paths."""
        if not is_path(path):
            raise ArgumentError(
                f"Give a path or a list of paths, not {type(path).__name__} {path!r:.60}."
            )
        check_executors(spark)
        paths: Sequence[Any] = path if isinstance(path, list | tuple) else [path]
        return Files(spark, tuple(os.path.expanduser(os.fspath(each)) for each in paths))

    def __str__(self) -> str:
        return ", ".join(self.given[:3]) + (", ..." if len(self.given) > 3 else "")

    @property
    def paths(self) -> list[str]:
        """The paths for Spark. Local ones are escaped, or "log [2].csv" would be a glob."""
        local = (path_on_driver(self.spark, path) for path in self.given)
        return [
            escaped_glob(f"file:{here}") if here and os.path.exists(here) else path
            for path, here in zip(self.given, local, strict=True)
        ]

    @cached_property
    def local_paths(self) -> list[str] | None:
        """The paths of the non-empty files, or None if only Spark can reach them."""
        here = [path_on_driver(self.spark, given) or "" for given in self.given]
        if not all(here) or not runs_on_this_machine(self.spark):
            if not backend_of(self.spark).reads_remote_files:
                raise unsupported(self.spark, f"read {self}, as it is not on this machine")
            return None
        if backend_of(self.spark).has_exact_readers and not all(map(os.path.exists, here)):
            return local_paths(sorted(self.lines.inputFiles())) or []  # Spark expands its globs.
        found: list[str] = []
        for given, path in zip(self.given, here, strict=True):
            if not (matched := [path] if os.path.exists(path) else glob.glob(path)):
                raise ReadError(f"There is no file {given}.")
            for each in map(os.path.abspath, matched):
                if each == path or is_visible(os.path.basename(each)):
                    below = (f"{each}/{n}" for n, _ in LocalFolder(self.spark, each, given).files())
                    found += [each] if os.path.isfile(each) else below
        return sorted(path for path in set(found) if os.path.getsize(path))

    @cached_property
    def uris(self) -> list[str]:
        """The URIs of all the files, including those in subfolders."""
        if self.local_paths is None:
            return sorted(self.lines.inputFiles())
        return [f"file://{quote(path, safe='/=')}" for path in self.local_paths]

    @property
    def first_name(self) -> str:
        """The name of the file that `head` is from, as far as that is known."""
        return self.local_paths[0] if self.local_paths and len(self.uris) > 1 else str(self)

    @cached_property
    def lines(self) -> DataFrame:
        """A row for each line, whose `value` holds the line's raw bytes, whatever the encoding."""
        return self.spark.read.text(self.paths, lineSep="\n", recursiveFileLookup=True)

    @cached_property
    def contents(self) -> DataFrame:
        """A row with the `path`, `length` and `content` of each file."""
        return self.spark.read.load(self.paths, "binaryFile", recursiveFileLookup=True)

    @cached_property
    def head(self) -> bytes:
        """The first bytes of one file. They are decompressed only if Spark has to read the file."""
        if self.local_paths:
            with open(self.local_paths[0], "rb") as file:
                return file.read(100)
        if self.local_paths is not None or not (lines := self._first_lines()):
            hidden = [path for path in self.given if not is_visible(os.path.basename(path))]
            why = " Spark skips names that begin with '_' or '.'." if hidden else ""
            raise ReadError(f"{self} is empty.{why}")
        return b"\n".join(lines)

    def _first_lines(self) -> list[bytes]:
        start = F.substring(F.col("value").cast("binary"), 1, _HEAD_BYTES)
        beginnings = self.lines.where("_metadata.file_block_start = 0")
        rows = beginnings.select("_metadata.file_path", start).head(_HEAD_LINES)
        return [bytes(row[1]) for row in rows if row[0] == rows[0][0]]

    def first_content(self) -> bytes:
        """All bytes of one of the files, through Spark."""
        return bytes(self.contents.select("content").limit(1).collect()[0][0])

    def whole(self, most_bytes: int) -> BinaryIO:
        """Open the only file on the driver.

        Raises if there are several, or it is over `most_bytes`.
        """
        here = path_on_driver(self.spark, self.given[0]) or ""
        if not os.path.isfile(here) and self.local_paths:
            here = self.local_paths[0] if len(self.local_paths) == 1 else ""
        is_here = os.path.isfile(here)
        if len(self.given) > 1 or not (is_here or len(self.uris) == 1):
            raise ReadError(f"{self} must be one file, but has {len(self.uris)}.")
        size = os.path.getsize(here) if is_here else self.contents.select("length").collect()[0][0]
        if size > (limit := most_bytes if is_here else min(most_bytes, _LARGEST_CELL)):
            raise LimitError(f"{self} has {size:,} bytes, and the limit for it is {limit:,}.")
        return open(here, "rb") if is_here else io.BytesIO(self.first_content())


def is_path(value: object) -> bool:
    """Whether this is a path, or a list of paths."""
    paths = value if isinstance(value, list | tuple) else [value]
    return bool(paths) and all(isinstance(each, str | os.PathLike) and each for each in paths)


@contextmanager
def translate_read_errors(*sources: object) -> Iterator[None]:
    """Turn an I/O or Spark error about these paths (or lists of them) into a `ReadError`."""
    lists = (each if isinstance(each, list | tuple) else [each] for each in sources)
    paths = [os.fspath(p) for each in lists for p in each if isinstance(p, str | os.PathLike)]
    try:
        with translate_task_errors(f"Cannot read {', '.join(paths[:3])}. " if paths else ""):
            yield
    except OSError as error:
        if not paths:
            raise
        raise ReadError(
            f"Cannot read {error.filename or paths[0]}: {error.strerror or error}"
        ) from None
    except SPARK_ERRORS as error:
        if not paths:
            raise
        named = [path for path in paths if os.path.basename(path.rstrip("/")) in str(error)]
        source = max(named, key=len, default=", ".join(paths[:3]))
        if condition_of(error) == "PATH_NOT_FOUND":
            raise ReadError(f"There is no file {source}.") from None
        raise ReadError(f"Cannot read {source}: {root_cause(error)}") from None


def parsed_once(frame: DataFrame) -> DataFrame:
    """Checkpoint the rows to local disk, so that the text is parsed only once.

    The checkpoint lasts while something refers to it. On a cluster there is none and each query
    parses again, because a lost executor would take its part of the checkpoint with it.
    """
    spark = frame.sparkSession
    if can_lose_executors(spark):
        return frame
    backend = backend_of(spark)
    return (
        backend.checkpoint_on_disk(frame) if backend.has_local_checkpoints else checkpointed(frame)
    )
