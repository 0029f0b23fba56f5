"""The files of a feed as tables of text. Nothing of a zip is unpacked to disk."""

import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from physical.columns import RESERVED_PREFIX
from physical.kernels.errors import KernelLimitError
from tga.errors import LimitError, ReadError, listed
from tga.io.rows.batches import Split
from tga.io.text.delimited import Delimited
from tga.io.text.dialect_detection import LayoutHints, find_layout
from tga.io.text.encodings import cleaned, in_utf8
from tga.io.text.limits import HIGHEST_ZIP_RATIO, chunks_of, whole_lines

LARGEST_FILE = 16 << 30
"""The largest file of a feed that is read, in bytes after decompression."""
ANY_RATIO_BELOW = 256 << 20
"""Up to this many bytes after decompression, a zipped file may have any compression ratio."""
MOST_ROWS = 50_000_000
"""The limit on the rows kept from one file, and on the calls, rides and transfers made of them."""

_LINE = f"{RESERVED_PREFIX}line"
_HINTS = LayoutHints(lambda _: 0, least_columns=1, delimiter=",", header=True)


@dataclass(frozen=True)
class Feed:
    """How to open each file of a feed, by name."""

    source: str
    files: Mapping[str, Callable[[], IO[bytes]]]

    @classmethod
    def in_zip(cls, file: IO[bytes], source: str) -> "Feed":
        """The feed in a zip: the files beside stop_times.txt, which may be in a subfolder."""
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError):
            raise ReadError(f"{source} is neither a folder nor a whole zip.") from None
        members = {member.filename: member for member in archive.infolist()}
        return cls.of(source, {n: partial(_opened, archive, m, source) for n, m in members.items()})

    @classmethod
    def of(cls, source: str, files: Mapping[str, Callable[[], IO[bytes]]]) -> "Feed":
        """The feed among these files, given as a function to open each by its relative path."""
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
        among: tuple[str, Collection[str]] | None = None,
    ) -> pd.DataFrame:
        """Read these columns of one file as text, indexed by line number.

        An empty cell or a missing optional column gives empty text, and a missing file gives no
        rows. `among` is a column and a set of values: only rows with one of them are kept.
        """
        columns, parts, rows = [*required, *optional], [], 0
        for chunk in self._chunks(name):
            names = chunk.column_names[:-1]
            if missing := [each for each in required if each not in names]:
                raise self.error(name, f"lacks {listed(missing)}; it has {listed(names)}")
            if among is not None:
                chunk = chunk.filter(
                    pc.is_in(chunk[among[0]], pa.array(list(among[1]), pa.string()))
                )
            cells = {each: chunk[each].fill_null("") for each in columns if each in names}
            parts.append(pa.table(cells | {_LINE: chunk[_LINE]}))
            if (rows := rows + len(chunk)) > MOST_ROWS:
                raise LimitError(
                    f"{name} of {self.source} has over {MOST_ROWS:,} rows for the day."
                )
        if not parts:
            return pd.DataFrame(columns=columns, dtype=object)
        table = pa.concat_tables(parts).to_pandas().set_index(_LINE).rename_axis(None)
        return table.assign(**{each: "" for each in columns if each not in table})[columns].astype(
            object
        )

    def error(self, name: str, what: str) -> ReadError:
        """The error for a mistake in one file."""
        return ReadError(f"{name} of {self.source} {what}.")

    def check(self, name: str, cells: pd.Series, is_valid: pd.Series, expected: str) -> None:
        """Raise for the first cell that is not valid. The index of `cells` holds line numbers."""
        if not is_valid.all():
            line, cell = next(iter(cells[~is_valid].items()))
            what = f"has {cell!r:.60} for {cells.name} in line {line:,}, where {expected} belongs"
            raise self.error(name, what)

    def _chunks(self, name: str) -> Iterator[pa.Table]:
        """The file's rows, with their lines in the column `_LINE`."""
        if name not in self.files:
            return
        try:
            with self.files[name]() as file:
                chunks = whole_lines(in_utf8(chunks_of(file), None))
                first = next(chunks, b"")
                if (layout := find_layout(cleaned(first), _HINTS)) is None:
                    return
                for batch in Delimited(layout, _HINTS).batches(
                    chain([first], chunks), Split(), True
                ):
                    for line, problem, _ in batch.bad[:1]:
                        raise self.error(name, f"is not valid CSV in UTF-8. Line {line}: {problem}")
                    yield batch.cells.append_column(_LINE, pa.array(batch.lines))
        except KernelLimitError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise self.error(name, f"cannot be unpacked: {error}") from None


def _opened(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> IO[bytes]:
    """Open a file in the zip, unless it would decompress to too many bytes.

    `zipfile` stops reading at the size that a member declares, so it is enough to check that size.
    """
    most = min(LARGEST_FILE, max(ANY_RATIO_BELOW, HIGHEST_ZIP_RATIO * member.compress_size))
    if member.file_size > most:
        raise LimitError(
            f"{member.filename} in {source} would unpack from {member.compress_size:,} to "
            f"{member.file_size:,} bytes, and the limit for it is {most:,}."
        )
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # With other methods, Python decompresses a whole block at once, however large it gets.
        raise ReadError(
            f"{member.filename} in {source} is not packed with deflate. Unpack the zip."
        )
    return archive.open(member)
