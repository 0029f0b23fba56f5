"""A stored graph's folder: on a disk, on one of Hadoop's file systems, or behind Spark Connect."""

import os

from pyspark.sql import SparkSession

from physical.backends.detection import backend_of
from tga.errors import ArgumentError
from tga.errors.spark import unsupported
from tga.store.folders.base import Folder
from tga.store.folders.connect import ConnectFolder
from tga.store.folders.hadoop import HadoopFolder
from tga.store.folders.local import LocalFolder
from tga.store.folders.paths import path_on_driver

__all__ = ["Folder", "LocalFolder", "folder_at"]


def folder_at(spark: SparkSession, path: str | os.PathLike[str]) -> Folder:
    """The folder that Spark means by this path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ArgumentError(f"The path must name a folder, and cannot be {path!r:.60}.")
    given = os.path.expanduser(os.fspath(path))
    if (here := path_on_driver(spark, given)) is not None:
        return LocalFolder(spark, here, given)
    if not backend_of(spark).reads_remote_files:
        raise unsupported(spark, f"use {given}, as it is not on this machine")
    kind = HadoopFolder if backend_of(spark).has_jvm else ConnectFolder
    return kind(spark, given.rstrip("/"), given)
