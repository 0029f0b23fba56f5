"""The bytes of the splits of text files, as a task gets them: from the disk, or from Spark."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import Types
from physical.kernels.arrays.tables import changes
from tga.io.files import CODECS, Files
from tga.io.rows.batches import Batch, Split
from tga.io.text import limits, workbooks
from tga.io.text.json_arrays import as_lines, begins_an_array

GZIP = b"\x1f\x8b"


class NeedsWholeFile(NamedTuple):
    """A finding which says that this file cannot be split, so one task must read all of it."""

    file: str


class TextFormat(ABC):
    """How text becomes cells. Tasks get a copy of it."""

    @property
    @abstractmethod
    def types(self) -> Types:
        """The name and the Spark type of each column."""

    @property
    @abstractmethod
    def written(self) -> Collection[str]:
        """The string columns that may hold numbers."""

    @abstractmethod
    def batches(self, chunks: Iterable[bytes], split: Split, is_last: bool) -> Iterator[Batch]:
        """Parse the UTF-8 chunks of one split. `is_last` says whether the split ends its file."""

    def revised(self, findings: Collection[Hashable]) -> "TextFormat":
        """This format corrected for the findings, or `self` if nothing changes."""
        return self


class SplitBytes(NamedTuple):
    """The unpacked bytes of the lines that begin in a split."""

    split: Split
    is_last: bool
    chunks: Iterator[bytes]


class ByteRange(NamedTuple):
    """A part of a local file."""

    path: str
    start: int
    stop: int

    def read(self, sheet: str | None) -> SplitBytes:
        """The lines that begin in this range.

        A compressed file or workbook cannot be split, so its first range gives all of its lines.
        """
        is_last = self.stop >= os.path.getsize(self.path)
        if is_packed(self.path):
            chunks = unpacked(self.path, self.path, sheet) if self.start == 0 else iter(())
            return SplitBytes(Split(self.path, self.start), True, chunks)
        return SplitBytes(Split(self.path, self.start), is_last, self._lines())

    def _lines(self) -> Iterator[bytes]:
        with open(self.path, "rb") as file:
            if self.start:
                file.seek(self.start - 1)
                limits.check_length(len(file.readline(limits.LONGEST_LINE + 1)))
            chunk = b"\n"
            while (wanted := min(self.stop - file.tell(), limits.CHUNK_BYTES)) > 0 or (
                not chunk.endswith(b"\n")
            ):
                chunk = file.read(max(wanted, 0))
                if not chunk.endswith(b"\n"):
                    chunk += file.readline(limits.CHUNK_BYTES)
                if not chunk:
                    return
                yield chunk


def is_packed(path: str) -> bool:
    """Whether a local file is compressed or a workbook."""
    with open(path, "rb") as file:
        return path.endswith(tuple(CODECS)) or file.read(4).startswith((GZIP, workbooks.ZIP))


def unpacked(content: str | bytes, name: str, sheet: str | None) -> Iterator[bytes]:
    """The chunks of a file, given by its path or as bytes. A workbook gives CSV."""
    with pa.OSFile(content) if isinstance(content, str) else pa.BufferReader(content) as file:
        signature = file.read(4)
        file.seek(0)
        if signature == workbooks.ZIP:
            yield from workbooks.as_csv(file.read(), sheet)
            return
        codec = "gzip" if signature.startswith(GZIP) else CODECS.get(os.path.splitext(name)[1])
        try:
            yield from limits.chunks_of(pa.input_stream(file, codec))
        except OSError as error:
            raise OSError(f"{os.path.basename(name)} is not whole {codec} ({error})") from None


def shares_of(
    sizes: dict[str, int], tasks: int, whole_files: Collection[str]
) -> list[list[ByteRange]]:
    """Divide the bytes of local files, in order, among about so many tasks."""
    share, before = max(1, -(-sum(sizes.values()) // tasks)), 0
    shares: list[list[ByteRange]] = [[] for _ in range(tasks)]
    for path, size in sizes.items():
        cuts = [] if path in whole_files else list(range(share - before % share, size, share))
        # A file's first split must hold its titles and header, and its last should not be too small
        # to be worth a task.
        cuts = [cut for cut in cuts if min(cut, size - cut) > min(share // 2, limits.CHUNK_BYTES)]
        for start, stop in pairwise([0, *cuts, size]):
            task = (before + (start + stop) // 2) // share
            shares[min(task, tasks - 1)].append(ByteRange(path, start, stop))
        before += size
    return [each for each in shares if each]


def lines_through_spark(files: Files, are_packed: bool, are_whole: bool) -> DataFrame:
    """The input of `splits_in`, for files that only Spark can reach.

    A row holds one line, or a whole file if the files `are_packed`. The column `split` holds the
    split's start, whether it is the last of its file, and the path. With `are_whole`, each file is
    one split.
    """
    path, start = F.col("_metadata.file_path"), F.col("_metadata.file_block_start")
    is_last = start + F.col("_metadata.file_block_length") >= F.col("_metadata.file_size")
    whole = F.concat(F.lit("0 true "), path).alias("split")
    if are_packed:
        return files.contents.select(whole, F.col("content").alias("line"))
    line = F.col("value").cast("binary").alias("line")
    if not are_whole:
        return files.lines.select(F.concat_ws(" ", start, is_last, path).alias("split"), line)
    place = start.alias("start"), F.monotonically_increasing_id().alias("row")
    lines = files.lines.select(whole, line, *place).repartition("split")
    return lines.sortWithinPartitions("split", "start", "row").drop("start", "row")


def check_small_archives(files: Files) -> None:
    """Decompress small remote archives in a job of their own, to raise if a line is too long.

    Spark's text reader would hold a line of any length in memory.
    """
    if files.local_paths is None and any(uri.endswith(tuple(CODECS)) for uri in files.uris):
        has_codec = F.substring_index("path", ".", -1).isin([suffix[1:] for suffix in CODECS])
        small = files.contents.where(has_codec & (F.col("length") <= limits.LONGEST_LINE))
        small.select("path", "content").mapInArrow(_unpack_all, "nothing int").collect()


def _unpack_all(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for path, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
            is_array, chunks = begins_an_array(unpacked(content.as_py(), path, None))
            deque(limits.whole_lines(as_lines(chunks) if is_array else chunks), maxlen=0)
    yield from ()


def splits_in(
    batches: Iterator[pa.RecordBatch], are_packed: bool, sheet: str | None
) -> Iterator[SplitBytes]:
    """The splits in a partition of `lines_through_spark`."""
    for key, runs in groupby(_runs(batches), itemgetter(0)):
        start, is_last, uri = key.split(" ", 2)
        if are_packed:
            chunks = (chunk for _, content in runs for chunk in unpacked(content, uri, sheet))
        else:
            chunks = (lines + b"\n" for _, lines in runs)
        yield SplitBytes(Split(unquote(uri), int(start)), is_last == "true", chunks)


def _runs(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[str, bytes]]:
    """Join the consecutive lines of one split."""
    for batch in batches:
        starts = np.flatnonzero(changes(batch["split"].dictionary_encode().indices.to_numpy()))
        bounds = np.append(starts, batch.num_rows).astype(np.int32)
        lines = pa.ListArray.from_arrays(bounds, batch["line"].cast(pa.binary()))
        for first, data in zip(starts.tolist(), pc.binary_join(lines, b"\n"), strict=True):
            yield batch["split"][first].as_py(), data.as_py()
