"""The few operations on a folder that commits need."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from tga.store.folders.paths import escaped_glob


@dataclass(frozen=True)
class Folder(ABC):
    """A stored graph's folder. File names are relative to it, and separated by "/"."""

    spark: SparkSession
    path: str
    given: str

    def __str__(self) -> str:
        return self.given

    def uri(self, name: str) -> str:
        """The path or URI that Spark uses to write the file `name`."""
        return f"{self.path}/{name}"

    @property
    def location(self) -> str:
        """The folder's own path, as Spark takes it."""
        return self.uri("").removesuffix("/")

    def is_same(self, other: "Folder") -> bool:
        """Whether this object and `other` refer to the same folder."""
        return self._identity == other._identity

    @property
    def _identity(self) -> str:
        return self.path

    def pattern(self, name: str) -> str:
        """The escaped glob that Spark uses to read the file `name`."""
        return escaped_glob(self.uri(name))

    @abstractmethod
    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """The name and size of each file that Spark would not skip.

        A file that exists during the whole listing is in it, whatever else is being deleted.
        """

    def names(self, below: str) -> list[str]:
        """The sorted names of the files that `files` lists."""
        return sorted(name for name, _ in self.files(below))

    @abstractmethod
    def subfolders(self, below: str) -> set[str]:
        """The names of the subfolders directly below a folder."""

    @abstractmethod
    def has(self, glob: str) -> bool:
        """Whether any file matches the glob, including files in hidden folders."""

    @abstractmethod
    def read(self, name: str) -> str:
        """The text of a file."""

    @abstractmethod
    def put(self, name: str, text: str) -> None:
        """Atomically create a file, in a subfolder of its own.

        If the subfolder already has a file, that file may stay or be replaced.
        """

    @abstractmethod
    def remove(self, name: str) -> None:
        """Delete a file or a subfolder's files, as far as the file system allows."""

    def checksums(self, names: Sequence[str]) -> dict[str, int]:
        """The CRC-32 of each of these files. This takes a job."""
        files = self.spark.read.load([self.pattern(name) for name in names], "binaryFile")
        tail = F.substring_index("path", "/", -3)
        return {
            unquote(name): crc for name, crc in files.select(tail, F.crc32("content")).collect()
        }

    def make_durable(self, names: Iterable[str]) -> None:  # noqa: B027
        """Wait until these files would survive a power cut.

        The default does nothing, as most remote file systems make a file durable when it is closed.
        """

    def is_gone(self, name: str) -> bool:
        """Whether a file is known to be missing, without running a Spark job."""
        return False


def is_visible(name: str) -> bool:
    """Whether Spark lists a file or folder of this name."""
    return not name.startswith(("_", "."))
