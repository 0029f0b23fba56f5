"""The index of a stored graph: which files it covers, and how it is written and opened."""

import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from physical.columns import PERIOD
from physical.dataflow.flow import arrow_schema
from physical.dataflow.workers import start_task
from physical.index.lookups import Index
from physical.index.parquet_index import IndexFile, ParquetIndex, PartReader, write_index_file
from physical.kernels.arrays.tables import START, batch_of
from tga.plan.meanings import Origin
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.settings import stores_index
from tga.store.folders import Folder, LocalFolder
from tga.store.format.manifest import INDEX, Contents, Manifest, Part, Segment
from tga.time.domain import TimeDomain

_UNINDEXED_ROWS = 200_000
"""The files that no segment covers may have this many rows. The driver reads them whole."""
_SEGMENT_ROWS, _SEGMENT_BYTES = 1_000_000, 64 << 20
"""A commit that replaces one file writes its segment again, so these bound that work."""
_FEW_SEGMENTS, _MOST_GROWTH = 8, 4
"""A lookup opens every segment, so a large save makes them up to this many times as large."""


def open_index(folder: Folder, contents: Contents, side: Side) -> Index | None:
    """The index of one side, or None if too many of its rows are in no segment."""
    others = contents.unindexed_parts
    if not _can_have_index(folder, contents) or _rows(others) > _UNINDEXED_ROWS:
        return None

    def index_file(part: Part) -> IndexFile:
        return IndexFile(os.path.join(folder.path, part.path), part.first_start, part.last_start)

    files = {
        name: [index_file(each.files[name]) for each in contents.segments] for name in side.ids
    }
    read = _reader(contents)
    return ParquetIndex(
        files,
        arrow_schema({**contents.types, **PERIOD}),
        lambda: [read(os.path.join(folder.path, part.path), part.checksum) for part in others],
    )


def with_index(folder: Folder, manifest: Manifest, save: str) -> Manifest:
    """The manifest, with new segments for its files if too many rows are in none."""
    if not stores_index(folder.spark):
        return manifest
    sides = dict(manifest.sides)
    for side, contents in manifest.sides.items():
        # A query on a log reads only the edges, unless the vertices have properties.
        is_read = side is EDGES or manifest.sides[EDGES].origin is Origin.STATES
        is_read |= bool(contents.types.keys() - {*VERTICES.ids, *PERIOD})
        is_due = _rows(contents.unindexed_parts) > _UNINDEXED_ROWS
        if is_read and is_due and _can_have_index(folder, contents):
            sides[side] = _with_new_segments(folder, contents, side, save)
    return replace(manifest, sides=sides)


def _can_have_index(folder: Folder, contents: Contents) -> bool:
    """Whether PyArrow can reach the files, and each of their rows is true as it stands."""
    is_plain = not (contents.has_conflicts or contents.has_runs)
    return isinstance(folder, LocalFolder) and is_plain and contents.has_final_types


def _with_new_segments(folder: Folder, contents: Contents, side: Side, save: str) -> Contents:
    parts = sorted(contents.unindexed_parts, key=lambda part: (part.last_end, part.first_start))
    # The files that end last are those that the next commit is likely to replace.
    spared = 0
    while (spared := spared + parts[-1].rows) <= _UNINDEXED_ROWS // 2:
        parts.pop()
    # Small segments are merged with the new one, so that a lookup has few files to search.
    by_path, kept = {part.path: part for part in contents.parts}, []
    for segment in sorted(contents.segments, key=lambda each: each.rows):
        if segment.rows <= _rows(parts) <= _SEGMENT_ROWS - segment.rows:
            parts = [*map(by_path.__getitem__, segment.parts), *parts]
        else:
            kept.append(segment)
    return replace(contents, segments=(*kept, *_written(folder, contents, side, save, parts)))


def _written(
    folder: Folder, contents: Contents, side: Side, save: str, parts: Sequence[Part]
) -> Iterator[Segment]:
    groups = list(_in_segments(parts))
    names = {
        (number, column): f"{INDEX}/{save}/{side.value}-{number:05}-{column}.zstd.parquet"
        for number in range(len(groups))
        for column in side.ids
    }
    jobs = [(groups[n], column, name) for (n, column), name in names.items()]
    write = partial(_write_files, folder.path, _reader(contents), jobs)
    tasks = folder.spark.range(0, len(jobs), 1, len(jobs))
    written = tasks.mapInArrow(write, "path string, bytes long, checksum long").collect()
    figures = {path: rest for path, *rest in written}
    for number, own in enumerate(groups):
        starts = min(part.first_start for part in own), max(part.last_start for part in own)
        files = {}
        for column in side.ids:
            size, checksum = figures[name := names[number, column]]
            last_end = max(part.last_end for part in own)
            files[column] = Part(name, size, _rows(own), *starts, last_end, checksum)
        yield Segment([part.path for part in own], files)


def _in_segments(parts: Sequence[Part]) -> Iterator[list[Part]]:
    pending: list[Part] = []
    most = min(max(_rows(parts) / _FEW_SEGMENTS, _SEGMENT_ROWS), _MOST_GROWTH * _SEGMENT_ROWS)
    for part in parts:
        size = part.bytes + sum(each.bytes for each in pending)
        if pending and (_rows(pending) + part.rows > most or size > _SEGMENT_BYTES):
            yield pending
            pending = []
        pending.append(part)
    yield pending


def _write_files(
    folder: str,
    read: PartReader,
    jobs: Sequence[tuple[list[Part], str, str]],
    numbers: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    for number in [number for batch in numbers for number in batch[0].to_pylist()]:
        parts, column, name = jobs[number]
        path = os.path.join(folder, name)
        tables = (read(os.path.join(folder, part.path), part.checksum) for part in parts)
        write_index_file(pa.concat_tables(tables), column, path)
        content = Path(path).read_bytes()
        yield batch_of({"path": [name], "bytes": [len(content)], "checksum": [zlib.crc32(content)]})


def _reader(contents: Contents) -> PartReader:
    return PartReader(
        arrow_schema(contents.types), TimeDomain(contents.types[START]).first_open_end
    )


def _rows(parts: Sequence[Part]) -> int:
    return sum(part.rows for part in parts)
