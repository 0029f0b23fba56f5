"""Write single output files on the machine that runs the program."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tga.errors import ArgumentError, Error


def check_writable(path: Path) -> None:
    """Raise now, rather than after the work, if the file cannot be written."""
    if not path.parent.is_dir():
        raise ArgumentError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ArgumentError(f"Cannot write {path}: it is a folder, or its folder is read-only.")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Write a file atomically: give a temporary path, and on success rename it to `path`."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".tga-") as folder:
            draft = Path(folder, path.name)
            yield draft
            draft.replace(path)
    except OSError as error:
        raise Error(f"Cannot write {path}: {error.strerror or error}") from None
