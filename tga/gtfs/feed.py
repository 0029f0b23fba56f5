"""The files of a feed as tables of text. Nothing of a zip is unpacked to disk."""

import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import IO

import pandas as pd

from tga.errors import LimitError, ReadError, listed

LARGEST_FILE = 16 << 30
"""In bytes, after unpacking."""
HIGHEST_RATIO, ANY_RATIO_BELOW = 100, 256 << 20
"""Timetables pack to about a twentieth."""
MOST_ROWS = 50_000_000
"""What may be kept of one file, and how many stops all trips of the day may make."""

_CHUNK_ROWS = 200_000


@dataclass(frozen=True)
class Feed:
    """How to open each file of a feed, by name."""

    source: str
    files: Mapping[str, Callable[[], IO[bytes]]]

    @classmethod
    def in_zip(cls, file: IO[bytes], source: str) -> "Feed":
        """The files beside stop_times.txt, which many feeds have in a subfolder."""
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError):
            raise ReadError(f"{source} is neither a folder nor a whole zip.") from None
        members = {member.filename: member for member in archive.infolist()}
        return cls.of(source, {n: partial(_opened, archive, m, source) for n, m in members.items()})

    @classmethod
    def of(cls, source: str, files: Mapping[str, Callable[[], IO[bytes]]]) -> "Feed":
        """From files under their relative paths."""
        paths = {PurePosixPath(name.replace("\\", "/")): opener for name, opener in files.items()}
        folders = [path.parent for path in paths if path.name == "stop_times.txt"]
        if len(folders) != 1:
            raise ReadError(f"{source} is not one GTFS feed: it has {len(folders)} stop_times.txt.")
        return cls(source, {path.name: paths[path] for path in paths if path.parent == folders[0]})

    def table(
        self,
        name: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        keep: Callable[[pd.DataFrame], pd.Series] | None = None,
    ) -> pd.DataFrame:
        """These columns of the rows to `keep`. What is missing, even the file, is empty text."""
        columns, parts, rows = [*required, *optional], [], 0
        for chunk in self._chunks(name):
            if missing := [each for each in required if each not in chunk]:
                raise self.error(name, f"lacks {listed(missing)}; it has {listed(chunk.columns)}")
            chunk = chunk.reindex(columns=columns, fill_value="").fillna("")
            chunk[required[0]] = chunk[required[0]].str.strip()
            parts.append(chunk if keep is None else chunk[keep(chunk)])
            if (rows := rows + len(parts[-1])) > MOST_ROWS:
                raise LimitError(
                    f"{name} of {self.source} has over {MOST_ROWS:,} rows for the day."
                )
        table = pd.concat(parts) if parts else pd.DataFrame(columns=columns, dtype=object)
        return table.assign(**{each: table[each].str.strip() for each in columns})

    def error(self, name: str, what: str) -> ReadError:
        """The error for a mistake in one file."""
        return ReadError(f"{name} of {self.source} {what}.")

    def check(self, name: str, cells: pd.Series, is_valid: pd.Series, expected: str) -> None:
        """Raise for the first cell that is not valid. The index counts a file's rows from 0."""
        if not is_valid.all():
            row, cell = next(iter(cells[~is_valid].items()))
            what = f"has {cell!r:.60} for {cells.name} in row {row + 2:,}, where {expected} belongs"
            raise self.error(name, what)

    def _chunks(self, name: str) -> Iterator[pd.DataFrame]:
        if name not in self.files:
            return
        options = {"dtype": str, "keep_default_na": False, "skipinitialspace": True}
        try:
            with self.files[name]() as file:
                chunks = pd.read_csv(file, index_col=False, chunksize=_CHUNK_ROWS, **options)
                while (chunk := _next_chunk(chunks)) is not None:
                    yield chunk.rename(columns=str.strip)
        except pd.errors.EmptyDataError:
            return
        except UnicodeDecodeError:
            raise self.error(name, "is not UTF-8, as GTFS requires") from None
        except (ValueError, pd.errors.ParserWarning) as error:
            raise self.error(name, f"is not valid CSV: {str(error).strip().rstrip('.')}") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise self.error(name, f"cannot be unpacked: {error}") from None


def _next_chunk(chunks: Iterator[pd.DataFrame]) -> pd.DataFrame | None:
    with warnings.catch_warnings():  # pandas only warns where it drops the cells of a long row.
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return next(chunks, None)


def _opened(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> IO[bytes]:
    """`zipfile` stops at the size that a member declares, so checking that is enough."""
    most = min(LARGEST_FILE, max(ANY_RATIO_BELOW, HIGHEST_RATIO * member.compress_size))
    if member.file_size > most:
        raise LimitError(
            f"{member.filename} in {source} would unpack from {member.compress_size:,} to "
            f"{member.file_size:,} bytes, and the limit for it is {most:,}."
        )
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks a block of the other methods whole, however large it turns out.
        raise ReadError(
            f"{member.filename} in {source} is not packed with deflate. Unpack the zip."
        )
    return archive.open(member)
