"""Temporary folders, which last for as long as a plan may read them."""

import atexit
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Self

from pyspark.sql import SparkSession

from physical.backends.cluster import can_lose_executors, runs_on_this_machine
from physical.backends.detection import backend_of, jvm_backend_of
from physical.dataflow.finalizers import call_when_collected

_lock = threading.Lock()
_folders: dict[str, Callable[[], bool]] = {}
"""Each folder, with a test of whether a plan in the JVM still holds its `owner`."""
_in_use: dict[str, SparkSession] = {}
"""The folders of `empty_when_collected` that are not yet emptied, with their sessions."""
_unowned: set[str] = set()


class _Owner:
    """A token that closures hold to keep a folder from being deleted."""


@dataclass(frozen=True)
class Scratch:
    """A folder among Spark's own temporary files, which go when the session stops.

    Code that reads the folder must capture `owner` in its closure. In classic Spark, the owner is a
    broadcast variable, which lives for as long as a plan refers to it. Folders whose owners are
    gone are deleted when the next folder is made. With Spark Connect, the owner is a Python object,
    which the client's plans keep alive through their closures.
    """

    path: str
    owner: object

    @classmethod
    def of(cls, spark: SparkSession) -> Self | None:
        """A new folder, if the session `has_local_temp_folder`."""
        if not has_local_temp_folder(spark):
            return None
        backend = backend_of(spark)
        path = tempfile.mkdtemp(prefix="tga-", dir=backend.temporary_folder)
        if not backend.has_jvm:
            empty_when_collected(owner := _Owner(), spark, path)
            return cls(path, owner)
        token, is_in_use = jvm_backend_of(spark).closure_token()
        with _lock:
            for old, is_old_in_use in list(_folders.items()):
                if not os.path.isdir(old) or not is_old_in_use():
                    shutil.rmtree(old, ignore_errors=True)
                    del _folders[old]
            _folders[path] = is_in_use
        return cls(path, token)

    def remove(self) -> None:
        """Delete the folder now."""
        shutil.rmtree(self.path, ignore_errors=True)


def has_local_temp_folder(spark: SparkSession) -> bool:
    """Whether all tasks run on this machine, and Spark's own temporary files are not encrypted."""
    if not runs_on_this_machine(spark) or can_lose_executors(spark):
        return False
    return backend_of(spark).temporary_folder is not None


def empty_when_collected(owner: object, spark: SparkSession, path: str) -> None:
    """Delete a folder's files once its owner is gone, or else when the program ends."""
    _register_exit()
    _in_use[path] = spark
    call_when_collected(owner, partial(_disown, spark, path))


def _disown(spark: SparkSession, path: str) -> None:
    _unowned.add(path)
    # A temporary view may still read the files, and only the server holds its plan.
    if not any(table.isTemporary for table in spark.catalog.listTables()):
        while _unowned:
            _empty(_unowned.pop())


def _empty(path: str) -> None:
    spark = _in_use.pop(path)
    if backend_of(spark).reads_remote_files:
        overwrite_with_empty_folder(spark, path)
    else:
        shutil.rmtree(path, ignore_errors=True)


@cache
def _register_exit() -> None:
    def empty_all() -> None:
        for path in list(_in_use):
            with suppress(Exception):  # The folder's session may have been stopped.
                _empty(path)

    atexit.register(empty_all)


def overwrite_with_empty_folder(spark: SparkSession, path: str) -> None:
    """Overwrite a file or folder with an empty folder, as the DataFrame API cannot delete."""
    nothing = spark.range(0, 0, 1, 1).selectExpr("id", "'' AS value")
    # A partitioned write of no rows creates no data file.
    writer = nothing.write.partitionBy("id").option("partitionOverwriteMode", "static")
    writer.mode("overwrite").text(path)
