"""Which engine a command runs on."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated

import typer
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from tga.sessions import sail
from tga.sessions.environment import environment
from tga.sessions.start import session
from tga.store.folders.paths import has_scheme

Engine = Annotated[
    str | None, typer.Option(help="spark, or sail [sail for local files of up to 1 GB].")
]

_MODEST_BYTES = 10**9
_CHOOSING_VARIABLES = (
    "TGA_ENGINE",
    "SPARK_REMOTE",
    "PYSPARK_GATEWAY_PORT",  # spark-submit sets it.
    "PYSPARK_SUBMIT_ARGS",
    "MASTER",
    "HADOOP_CONF_DIR",
    "YARN_CONF_DIR",
)


def chosen_engine(asked: str | None, paths: Iterable[str] | None) -> AbstractContextManager[None]:
    """Return a context in which a new session runs on Sail, if the inputs are small local files.

    An engine that the user `asked` for is started at once. Otherwise none is started here, so that
    a mistake in the other arguments is reported without delay. `paths` is None for a table in
    Spark's catalog.
    """
    if asked is not None:
        session(engine=asked)
    elif (
        paths is not None
        and sail.can_start()
        and _spark_is_unconfigured()
        and _are_small_local_files(list(paths))
    ):
        return environment({"TGA_ENGINE": "sail"})
    return nullcontext()


def _spark_is_unconfigured() -> bool:
    """Whether the user has neither started Spark nor configured it."""
    home = os.environ.get("SPARK_HOME")
    folder = os.environ.get("SPARK_CONF_DIR") or (home and Path(home, "conf"))
    has_defaults = folder and Path(folder, "spark-defaults.conf").exists()
    if has_defaults or any(map(os.environ.get, _CHOOSING_VARIABLES)):
        return False
    try:
        SparkSession.active()
    except PySparkException:
        return True
    return False


def _are_small_local_files(paths: list[str]) -> bool:
    if any(map(has_scheme, paths)):
        return False
    total = 0
    for file in (file for path in paths for file in _files_at(os.path.expanduser(path))):
        if (total := total + file.stat().st_size) > _MODEST_BYTES:
            return False
    return True


def _files_at(path: str) -> Iterator[Path]:
    for found in map(Path, [path] if os.path.exists(path) else glob.iglob(path)):
        yield from filter(Path.is_file, found.rglob("*") if found.is_dir() else [found])
