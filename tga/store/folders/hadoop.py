"""A folder on S3, HDFS or any other file system that Spark's JVM has."""

import secrets
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from physical.backends.detection import jvm_backend_of
from physical.backends.errors import Py4JJavaError
from tga.store.folders.base import Folder, is_visible


class HadoopFolder(Folder):
    """A folder behind Hadoop's `FileSystem`, with the session's settings and credentials."""

    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """List the files in one call, which on S3 takes one request per thousand files."""
        root, found = self._path("").toUri().getPath().rstrip("/"), []
        try:
            listing = self._file_system.listFiles(self._path(below), True)
            while listing.hasNext():
                status = listing.next()
                path = status.getPath().toUri().getPath()
                name = path[len(root) + 1 :] or path.rpartition("/")[2]
                if all(map(is_visible, name.split("/"))):
                    found.append((name, status.getLen()))
        except Py4JJavaError as error:
            _raise_unless_absent(error)
            # A subfolder that disappears ends the whole listing (HADOOP-18662).
            found = [file for each in sorted(self.subfolders(below)) for file in self.files(each)]
        return iter(sorted(found))

    def subfolders(self, below: str) -> set[str]:
        """Includes subfolders that are empty or hold only hidden files."""
        try:
            listing = self._file_system.listStatus(self._path(below))
        except Py4JJavaError as error:
            _raise_unless_absent(error)
            return set()
        return {f"{below}/{status.getPath().getName()}".lstrip("/") for status in listing}

    def has(self, glob: str) -> bool:
        """Whether any file matches the glob. False if the folder cannot be listed."""
        try:
            pattern = self._jvm.org.apache.hadoop.fs.Path(self.pattern("") + glob)
            return bool(self._file_system.globStatus(pattern))
        except Py4JJavaError:
            return False

    def read(self, name: str) -> str:
        """Read the file as UTF-8."""
        try:
            stream = self._file_system.open(self._path(name))
        except Py4JJavaError as error:
            _raise_unless_absent(error)
            raise FileNotFoundError(self.uri(name)) from None
        try:
            content = self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream)
        finally:
            stream.close()
        return bytes(content).decode("utf-8", "replace")

    def put(self, name: str, text: str) -> None:
        """Write a hidden file and rename it, as HDFS shows a file while it is written."""
        draft = self._path(f"{name.rpartition('/')[0]}/_{secrets.token_hex(8)}")
        stream = self._file_system.create(draft)
        try:
            stream.write(bytearray(text.encode()))
        finally:
            stream.close()
        if not self._file_system.rename(draft, self._path(name)):
            self._file_system.delete(draft, False)
            if not self._file_system.exists(self._path(name)):
                raise OSError(f"{self.uri(name)} cannot be created")

    def remove(self, name: str) -> None:
        """Delete the file, or the subfolder and its files."""
        self._file_system.delete(self._path(name), True)

    @property
    def _identity(self) -> str:
        return self._path("").toString()

    def _path(self, name: str) -> Any:
        path = self._jvm.org.apache.hadoop.fs.Path(self.uri(name))
        return self._file_system.makeQualified(path)

    @property
    def _jvm(self) -> Any:
        return jvm_backend_of(self.spark).jvm

    @cached_property
    def _file_system(self) -> Any:
        return jvm_backend_of(self.spark).file_system(self.uri(""))


def _raise_unless_absent(error: Any) -> None:
    """Re-raise any error but "not found", so that an unreadable folder is not taken as empty."""
    if error.java_exception.getClass().getName() != "java.io.FileNotFoundException":
        raise error
