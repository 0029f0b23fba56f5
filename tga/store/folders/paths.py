"""Paths as Spark reads them."""

import os
import re
from urllib.parse import unquote

from pyspark.sql import SparkSession

from physical.backends.cluster import runs_on_this_machine
from physical.backends.detection import backend_of
from tga.errors import ArgumentError

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+):/")
"""Matches a URI's scheme. It needs two characters or more, as one letter is a Windows drive."""


def path_on_driver(spark: SparkSession, path: str) -> str | None:
    """The local path for what Spark means by `path`; None if only Spark can reach it.

    As in Hadoop, a scheme needs only one slash, and a path without a scheme is on `fs.defaultFS`.
    """
    backend, is_here = backend_of(spark), runs_on_this_machine(spark)
    if not (scheme := _SCHEME.match(path)):
        is_local = is_here and backend.default_file_system().startswith("file:")
        return os.path.abspath(path) if is_local else None
    if scheme[1] != "file" or not (is_here or backend.has_jvm):
        return None
    host, rest = re.findall(r"(?s)^file:(?://([^/]*))?(.*)", path)[0]
    if host not in ("", "localhost"):
        raise ArgumentError(f"{path} names the host {host!r}. A local path begins with file:///.")
    return unquote(rest)


def escaped_glob(path: str) -> str:
    """The pattern that matches this path alone."""
    return re.sub(r"([][{}*?\\])", r"\\\1", path) if os.sep == "/" else path


def has_scheme(path: str) -> bool:
    """Whether the path is a URI."""
    return bool(_SCHEME.match(path))
