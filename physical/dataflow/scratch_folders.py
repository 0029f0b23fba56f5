"""Temporary folders, which last for as long as a plan may read them."""

import atexit
import os
import shutil
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Self, cast

from pyspark.sql import SparkSession

from physical.backends.cluster import (
    can_lose_executors,
    facts_of,
    is_connect,
    is_sail,
    runs_on_this_machine,
)
from physical.dataflow.finalizers import free_with

_lock = threading.Lock()
_folders: dict[str, Any] = {}
"""Each folder with a weak reference, in the JVM, to its `owner`."""
_in_use: dict[str, SparkSession] = {}
"""The folders of `empty_with` that still have their files."""
_unowned: set[str] = set()


class _Owner:
    """Stands for a folder in the closures that read it."""


@dataclass(frozen=True)
class Scratch:
    """A folder among Spark's own temporary files, which go when the session stops.

    Spark keeps a broadcast variable while any plan has it in a closure. So code that reads the
    folder must hold the `owner`, and a folder whose owner is gone is deleted when the next is made.
    On Sail, the client's plans hold their closures, and so the owner.
    """

    path: str
    owner: object

    @classmethod
    def of(cls, spark: SparkSession) -> Self | None:
        """A new folder, if the session `has_scratch`."""
        if not has_scratch(spark):
            return None
        if is_connect(spark):
            scratch = cls(tempfile.mkdtemp(prefix="tga-", dir=facts_of(spark).own_folder), _Owner())
            empty_with(scratch.owner, spark, scratch.path)
            return scratch
        context: Any = spark.sparkContext
        path, owner = tempfile.mkdtemp(prefix="tga-", dir=context._temp_dir), context.broadcast(0)
        with _lock:
            for old, reference in list(_folders.items()):
                if not os.path.isdir(old) or reference.get() is None:
                    shutil.rmtree(old, ignore_errors=True)
                    del _folders[old]
            _folders[path] = context._jvm.java.lang.ref.WeakReference(owner._jbroadcast)
        return cls(path, owner)

    def remove(self) -> None:
        """Delete the folder now."""
        shutil.rmtree(self.path, ignore_errors=True)


def has_scratch(spark: SparkSession) -> bool:
    """Whether all tasks run on this machine, and Spark's own temporary files are not encrypted."""
    if not runs_on_this_machine(spark) or can_lose_executors(spark):
        return False
    return is_connect(spark) or not cast(Any, spark.sparkContext)._encryption_enabled


def empty_with(owner: object, spark: SparkSession, path: str) -> None:
    """Delete a folder's files once its owner is gone, or else when the program ends."""
    _register_exit()
    _in_use[path] = spark
    free_with(owner, partial(_disown, spark, path))


def _disown(spark: SparkSession, path: str) -> None:
    _unowned.add(path)
    # A temporary view is a plan that only the server holds.
    if not any(table.isTemporary for table in spark.catalog.listTables()):
        while _unowned:
            _empty(_unowned.pop())


def _empty(path: str) -> None:
    spark = _in_use.pop(path)
    shutil.rmtree(path, ignore_errors=True) if is_sail(spark) else emptied(spark, path)


@cache
def _register_exit() -> None:
    def empty_all() -> None:
        for path in list(_in_use):
            with suppress(Exception):  # Its session has been stopped.
                _empty(path)

    atexit.register(empty_all)


def emptied(spark: SparkSession, path: str) -> None:
    """Put an empty folder in the place of a file or folder. The DataFrame API cannot delete."""
    nothing = spark.range(0, 0, 1, 1).selectExpr("id", "'' AS value")
    # A job that writes partitions makes no file for no rows.
    writer = nothing.write.partitionBy("id").option("partitionOverwriteMode", "static")
    writer.mode("overwrite").text(path)
