"""A folder that only a Spark Connect server can reach, accessed through the DataFrame API."""

import os
from collections.abc import Callable, Iterator
from typing import TypeVar
from urllib.parse import unquote

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.errors import SPARK_ERRORS
from physical.dataflow.scratch_folders import overwrite_with_empty_folder
from tga.errors.spark import condition_of
from tga.store.folders.base import Folder

T = TypeVar("T")


class ConnectFolder(Folder):
    """A folder behind Spark Connect. Most of its operations run a Spark job."""

    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """The name and size of each file. Empty files are left out, as Spark skips them."""
        rows = self._listed(below, lambda files: files.select("path", "length").collect())
        return iter(sorted((self._name(uri, below), size) for uri, size in rows if size))

    def names(self, below: str) -> list[str]:
        """The sorted names of the files. Unlike `files`, this needs no sizes and so runs no job."""
        uris = self._listed(below, lambda files: files.inputFiles())
        return sorted(self._name(uri, below) for uri in uris)

    def subfolders(self, below: str) -> set[str]:
        """The subfolders that hold a file. Spark cannot list empty ones."""
        return {"/".join(name.split("/")[:2]) for name in self.names(below)}

    def has(self, glob: str) -> bool:
        """Whether any file matches the glob. False if the folder cannot be listed."""
        try:
            return bool(self.spark.read.load(self.pattern("") + glob, "binaryFile").inputFiles())
        except SPARK_ERRORS:
            return False

    def read(self, name: str) -> str:
        """Read the file with a Spark job."""
        reader = self.spark.read.options(ignoreMissingFiles=True)
        if rows := _unless_absent(
            lambda: reader.text(self.pattern(name), wholetext=True).collect()
        ):
            return rows[0][0]
        raise FileNotFoundError(self.uri(name))

    def put(self, name: str, text: str) -> None:
        """Write the text as a job's only file, which Spark names and moves into place."""
        row = self.spark.range(0, 1, 1, 1).select(F.lit(text))
        row.write.mode("append").text(self.uri(name.rpartition("/")[0]), compression="none")

    def remove(self, name: str) -> None:
        """Overwrite the file or subfolder with an empty folder, as the DataFrame API cannot delete.

        Spark would read an empty folder in the place of a Parquet file as a file without rows. So a
        text file is put in that folder, which makes any graph that still needs the file fail.
        """
        overwrite_with_empty_folder(self.spark, self.uri(name))
        if name.endswith(".parquet"):
            self.put(f"{name}/deleted.txt", "deleted")

    def _listed(self, below: str, rows_of: Callable[[DataFrame], list[T]]) -> list[T]:
        # Without `ignoreMissingFiles`, the listing fails when a subfolder disappears.
        reader = self.spark.read.options(recursiveFileLookup=True, ignoreMissingFiles=True)
        return _unless_absent(lambda: rows_of(reader.load(self.pattern(below), "binaryFile")))

    def _name(self, uri: str, below: str) -> str:
        return below + unquote(uri).rpartition(f"/{os.path.basename(self.path)}/{below}")[2]


def _unless_absent(fetch: Callable[[], list[T]]) -> list[T]:
    try:
        return fetch()
    except PySparkException as error:
        if condition_of(error) != "PATH_NOT_FOUND":
            raise
        return []
