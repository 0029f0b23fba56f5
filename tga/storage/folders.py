"""The few operations on a folder that an atomic save needs."""

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from physical.cluster import is_connect, reads_local_files
from tga.errors import ArgumentError
from tga.spark.errors import condition_of
from tga.spark.paths import escaped_glob


@dataclass(frozen=True)
class Folder(ABC):
    """Names are relative to it, with "/" between their parts."""

    spark: SparkSession
    path: str
    given: str

    @staticmethod
    def at(spark: SparkSession, path: str | os.PathLike[str]) -> "Folder":
        """By way of the operating system if this process sees the folder, else of Spark."""
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ArgumentError(f"The path must name a folder, and cannot be {path!r:.60}.")
        given = os.path.expanduser(os.fspath(path))
        if given.startswith("file:") and not is_connect(spark):
            return LocalFolder(spark, unquote(re.sub(r"^file:(//[^/]*)?", "", given)), given)
        if "://" not in given and reads_local_files(spark):
            return LocalFolder(spark, os.path.abspath(given), given)
        return SparkFolder(spark, given.rstrip("/"), given)

    def __str__(self) -> str:
        return self.given

    def uri(self, name: str) -> str:
        """Where Spark writes this."""
        return f"{self.path}/{name}"

    def pattern(self, name: str) -> str:
        """Where Spark reads this."""
        return escaped_glob(self.uri(name))

    @abstractmethod
    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """The name and size of each file that Spark would not skip."""

    @abstractmethod
    def read(self, name: str) -> str:
        """The text of a file."""

    @abstractmethod
    def publish(self, name: str, text: str, token: str, after: Iterable[str]) -> None:
        """Make a subfolder with this text in one step, once the files `after` are safe.

        Does nothing if the subfolder exists.
        """

    @abstractmethod
    def remove(self, name: str) -> None:
        """Delete the files in a subfolder, as far as that is possible."""

    def subfolders(self, below: str) -> set[str]:
        """The names of those directly below a folder."""
        return {"/".join(name.split("/")[:2]) for name, _ in self.files(below)}

    def announce(self, name: str) -> None:  # noqa: B027  Spark cannot.
        """Make an empty subfolder, if that is possible."""

    def is_gone(self, name: str) -> bool:
        """Whether a file is missing, if that can be told without a job."""
        return False


class LocalFolder(Folder):
    """On a disk or a mount. Of two processes that publish one name, exactly one succeeds."""

    def uri(self, name: str) -> str:
        """With its scheme, as Spark's default may be another."""
        return f"file://{self.path}/{name}"

    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """Lazily, as a mistaken path may have millions."""
        if not below and os.path.isfile(self.path):
            yield os.path.basename(self.path), os.path.getsize(self.path)
        for parent, folders, names in os.walk(Path(self.path, below), onerror=_unless_absent):
            folders[:] = filter(_is_visible, folders)
            for path in (Path(parent, name) for name in sorted(names) if _is_visible(name)):
                try:
                    yield path.relative_to(self.path).as_posix(), path.stat().st_size
                except FileNotFoundError:  # Another save is tidying up.
                    continue

    def subfolders(self, below: str) -> set[str]:
        """Also those that hold nothing but hidden files."""
        return {f"{below}/{path.name}" for path in Path(self.path, below).glob("*")}

    def read(self, name: str) -> str:
        """In UTF-8."""
        return Path(self.path, name).read_text("utf-8", "replace")

    def publish(self, name: str, text: str, token: str, after: Iterable[str]) -> None:
        """By renaming a draft, which fails if a folder with files has the name."""
        target = Path(self.path, name)
        draft = target.with_name(f"_{token}")
        draft.mkdir(parents=True, exist_ok=True)
        (draft / "manifest.json").write_text(text, "utf-8")
        written = [draft / "manifest.json", *(Path(self.path, each) for each in after)]
        for path in {*written, *(up for each in written for up in each.parents[:3])}:
            _flush(path)
        try:
            os.rename(draft, target)
        except OSError:
            if not target.exists():
                raise
        _flush(target.parent)

    def remove(self, name: str) -> None:
        """With the subfolder itself."""
        shutil.rmtree(Path(self.path, name), ignore_errors=True)

    def announce(self, name: str) -> None:
        """With those above it."""
        Path(self.path, name).mkdir(parents=True)

    def is_gone(self, name: str) -> bool:
        """It always can."""
        return not Path(self.path, name).exists()


class SparkFolder(Folder):
    """On any file system that Spark has. Of two files published at once, the older counts."""

    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """The oldest first, and without empty ones, which Spark does not list."""
        try:
            listing = self.spark.read.load(
                self.pattern(below), "binaryFile", recursiveFileLookup=True
            )
            rows = listing.select("modificationTime", "path", "length").collect()
        except PySparkException as error:
            if condition_of(error) != "PATH_NOT_FOUND":
                raise
            return
        marker = f"/{os.path.basename(self.path)}/{below}"
        for _, path, length in sorted(rows):
            if length:
                yield below + unquote(path).rpartition(marker)[2], length

    def read(self, name: str) -> str:
        """In a job."""
        return self.spark.read.text(self.pattern(name), wholetext=True).collect()[0][0]

    def publish(self, name: str, text: str, token: str, after: Iterable[str]) -> None:
        """As the one file of a job, which Spark moves into place when it is complete."""
        if next(self.files(name), None) is None:
            row = self.spark.range(0, 1, 1, 1).select(F.lit(text))
            row.write.mode("append").text(self.uri(name), compression="none")

    def remove(self, name: str) -> None:
        """By overwriting it with nothing, as DataFrames cannot delete."""
        nothing = self.spark.range(0, 0, 1, 1).select(F.lit(""))
        nothing.write.mode("overwrite").text(self.uri(name), compression="none")


def _unless_absent(error: OSError) -> None:
    """A folder that cannot be listed must not pass for an empty one."""
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


def _is_visible(name: str) -> bool:
    return not name.startswith(("_", "."))


def _flush(path: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
