"""Recognize Delta, Iceberg and Hudi tables. Read as plain Parquet, they would show deleted rows."""

from collections.abc import Iterator
from enum import StrEnum
from itertools import islice
from urllib.parse import unquote

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from physical.backends.detection import backend_of
from physical.backends.errors import SPARK_ERRORS
from physical.scan.parquet import checking_reader
from tga.errors import Error, ReadError
from tga.errors.spark import condition_of, root_cause
from tga.io.files import Files
from tga.io.lakes import delta, iceberg
from tga.io.rows.frames import FrameRows
from tga.io.rows.raw_table import RawTable
from tga.store.folders import Folder, LocalFolder, folder_at

_MOST_FOLDERS = 20
"""How many folders are searched for a log. Each search is a request to the file system."""


class Lake(StrEnum):
    """A table format."""

    DELTA = "Delta"
    ICEBERG = "Iceberg"
    HUDI = "Hudi"


def lake_table(files: Files) -> RawTable | None:
    """The current rows if the path is a lake table, else None. Raises for files inside one."""
    spark, path = files.spark, files.given[0]
    if len(files.given) == 1 and (lake := _lake_at(spark, path)):
        rows = FrameRows(spark, _current_rows(folder_at(spark, path), lake))
        return RawTable(path, rows, {"format": lake.value})
    for folder in islice(dict.fromkeys(_possible_roots(files)), _MOST_FOLDERS):
        if lake := _lake_at(spark, folder):
            raise ReadError(
                f"{files} has files of the {lake} table {folder}, and only its log says which of "
                "their rows are deleted. Give that table's folder alone."
            )
    return None


def _current_rows(folder: Folder, lake: Lake) -> DataFrame:
    location = iceberg.current_metadata(folder) if lake is Lake.ICEBERG else folder.location
    has_connectors = backend_of(folder.spark).has_exact_readers
    if has_connectors and (frame := _by_connector(folder, lake, location)) is not None:
        return frame
    if lake is Lake.HUDI:
        raise ReadError(f"{folder} is a Hudi table, and the session lacks Hudi's connector.")
    try:
        if lake is Lake.DELTA:
            return delta.current_rows(folder)
        return iceberg.current_rows(folder, location)
    except (Error, PySparkException):
        raise
    except Exception as error:  # The libraries' errors have no base in common.
        raise ReadError(f"Cannot read the {lake} table {folder}: {root_cause(error)}") from None


def _by_connector(folder: Folder, lake: Lake, location: str) -> DataFrame | None:
    try:
        frame = checking_reader(folder.spark).format(lake.lower()).load(location)
        _ = frame.columns  # Spark Connect looks for the connector lazily.
    except SPARK_ERRORS as error:
        if condition_of(error) != "DATA_SOURCE_NOT_FOUND":
            raise
        return None
    return frame


def _lake_at(spark: SparkSession, path: str) -> Lake | None:
    if path.endswith(iceberg.METADATA_ENDINGS):
        return Lake.ICEBERG
    folder = folder_at(spark, path)
    marks = {
        Lake.DELTA: "_delta_log/[0-9]*",
        Lake.ICEBERG: "metadata/*.metadata.json",
        Lake.HUDI: ".hoodie/hoodie.properties",
    }
    return next((lake for lake, pattern in marks.items() if folder.has(pattern)), None)


def _possible_roots(files: Files) -> Iterator[str]:
    """For each Parquet file, the folder above its partitions, and the one above that.

    Iceberg puts its files in `data`, and Delta may put them in folders with random names.
    """
    is_decoded_later = isinstance(folder_at(files.spark, "file:/"), LocalFolder)
    for uri in files.uris:
        if uri.endswith(".parquet"):
            decoded = uri if uri.startswith("file:") and is_decoded_later else unquote(uri)
            folders = decoded.split("/")[:-1]
            while "=" in folders[-1]:
                folders.pop()
            yield "/".join(folders)
            if folders[-1] == "data" or len(folders[-1]) == 2:
                yield "/".join(folders[:-1])
