"""Noticing that a file has changed while a graph reads it."""

from typing import NamedTuple, Self

from pyarrow import fs

_LOCAL = fs.LocalFileSystem()


class ChangedFileError(RuntimeError):
    """A graph's source is no longer the file that was checked and measured."""


class FileStamp(NamedTuple):
    """A file's path, with its size and the time of its last change. Both are None if it is gone."""

    path: str
    size: int | None
    modified: int | None

    @classmethod
    def of(cls, path: str, file_system: fs.FileSystem | None = None) -> Self:
        """The current stamp of the file at this path."""
        info = (file_system or _LOCAL).get_file_info(path)
        return cls(path, info.size, info.mtime_ns)

    def check(self, file_system: fs.FileSystem | None = None) -> None:
        """Raise if the file has changed. A missing file passes, as reading it would fail anyway."""
        if (now := self.of(self.path, file_system)).size is not None and now != self:
            raise ChangedFileError(
                f"tga: {self.path} has changed since the graph was made from it. Read it again."
            )
