"""A folder that this process accesses directly, without Spark."""

import os
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tga.store.folders.base import Folder, is_visible


class LocalFolder(Folder):
    """A folder on a local disk or a mounted file system."""

    def uri(self, name: str) -> str:
        """A `file:` URI, as Spark's default file system may be another."""
        return f"file://{self.path}/{name}"

    def files(self, below: str = "") -> Iterator[tuple[str, int]]:
        """List lazily, as a mistaken path may have millions of files."""
        if not below and os.path.isfile(self.path):
            yield os.path.basename(self.path), os.path.getsize(self.path)
        for parent, folders, names in os.walk(Path(self.path, below), onerror=_raise_unless_absent):
            folders[:] = filter(is_visible, folders)
            prefix = f"{os.path.relpath(parent, self.path)}/".replace(os.sep, "/").removeprefix(
                "./"
            )
            for name in sorted(filter(is_visible, names)):
                try:
                    yield prefix + name, os.path.getsize(os.path.join(parent, name))
                except FileNotFoundError:  # Another save is tidying up.
                    continue

    def subfolders(self, below: str) -> set[str]:
        """Includes subfolders that are empty or hold only hidden files."""
        try:
            return {f"{below}/{name}" for name in os.listdir(Path(self.path, below))}
        except OSError as error:
            _raise_unless_absent(error)
            return set()

    def has(self, glob: str) -> bool:
        """Whether any file in the folder matches the glob."""
        return next(Path(self.path).glob(glob), None) is not None

    def read(self, name: str) -> str:
        """Read the file as UTF-8."""
        return Path(self.path, name).read_text("utf-8", "replace")

    def put(self, name: str, text: str) -> None:
        """Write a draft folder and rename it, which fails if the target has files.

        So only one of two writers succeeds even on NFS, whose listings may be out of date.
        """
        target, file = Path(self.path, name).parent, Path(name).name
        draft = target.with_name(f"_{target.name}-{secrets.token_hex(8)}")
        draft.mkdir(parents=True)
        try:
            (draft / file).write_text(text, "utf-8")
            self.make_durable([os.path.relpath(draft / file, self.path)])
            try:
                os.rename(draft, target)
            except OSError:
                if not target.exists():
                    raise
                # A killed Spark job left the folder.
                if not any(map(is_visible, os.listdir(target))):
                    os.rename(draft / file, target / file)
            _fsync(target.parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def checksums(self, names: Sequence[str]) -> dict[str, int]:
        """The CRC-32 of each of these files, computed in this process without a Spark job."""
        return {name: zlib.crc32(Path(self.path, name).read_bytes()) for name in names}

    def make_durable(self, names: Iterable[str]) -> None:
        """Flush the files and their folders."""
        written = [Path(name) for name in names]
        for path in {*written, *(up for each in written for up in each.parents)}:
            _fsync(Path(self.path, path))

    def remove(self, name: str) -> None:
        """Delete the file, or the subfolder and its files."""
        if (path := Path(self.path, name)).is_file():
            path.with_name(f".{path.name}.crc").unlink(missing_ok=True)  # Hadoop's checksum.
            path.unlink(missing_ok=True)
        else:
            shutil.rmtree(path, ignore_errors=True)

    def is_gone(self, name: str) -> bool:
        """Whether the file is missing."""
        return not os.path.exists(os.path.join(self.path, name))

    @property
    def _identity(self) -> str:
        return os.path.realpath(self.path)


def _raise_unless_absent(error: OSError) -> None:
    """Re-raise any error but "not found", so that an unreadable folder is not taken as empty."""
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


def _fsync(path: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
