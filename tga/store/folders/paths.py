"""Paths as Spark reads them."""

import os
import re
from typing import Any
from urllib.parse import unquote

from pyspark.sql import SparkSession

from physical.backends.cluster import is_connect, runs_on_this_machine
from tga.errors import ArgumentError

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+):/")
"""One letter would be a drive of Windows."""


def path_on_driver(spark: SparkSession, path: str) -> str | None:
    """Where this process finds what Spark means by a path; None if only Spark can reach it.

    As in Hadoop, a scheme needs only one slash, and a path without one is on `fs.defaultFS`.
    """
    is_here = runs_on_this_machine(spark)
    if not (scheme := _SCHEME.match(path)):
        return os.path.abspath(path) if is_here and _default_is_local(spark) else None
    if scheme[1] != "file" or (is_connect(spark) and not is_here):
        return None
    host, rest = re.findall(r"(?s)^file:(?://([^/]*))?(.*)", path)[0]
    if host not in ("", "localhost"):
        raise ArgumentError(f"{path} names the host {host!r}. A local path begins with file:///.")
    return unquote(rest)


def escaped_glob(path: str) -> str:
    """The pattern that matches this path alone."""
    return re.sub(r"([][{}*?\\])", r"\\\1", path) if os.sep == "/" else path


def _default_is_local(spark: SparkSession) -> bool:
    if is_connect(spark):  # Sail has no other.
        return True
    session: Any = spark
    # Spark lets a setting of the session overrule Hadoop's own.
    default = spark.conf.get("fs.defaultFS", None)
    return (default or session._jsc.hadoopConfiguration().get("fs.defaultFS")).startswith("file:")
