"""Writing vertices or edges as Parquet files, laid out so that a slice skips most of them."""

import os
import secrets
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import TaskContext
from pyspark.sql import functions as F

from physical.backends.cluster import can_lose_executors
from physical.backends.detection import backend_of
from physical.columns import PERIOD, Types, struct_of
from physical.dataflow.flow import Flow, Stage
from physical.dataflow.workers import start_task
from physical.kernels.arrays.tables import END, START, batch_of, periods
from physical.primitives.events import EVENT
from physical.scan.parquet import PLAIN_TYPES
from tga.catalog.grain_lookup import grains_of
from tga.catalog.samples import sampled_rows
from tga.compiler.core import planning
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.store.folders import Folder, LocalFolder
from tga.store.format.file_layout import Clustering
from tga.store.format.grain_json import storable_grains
from tga.store.format.manifest import Contents, FileGroup, Manifest, Part
from tga.store.format.parquet import storable, write_parquet
from tga.time.domain import TimeDomain
from tga.time.frames import frame_in_time, in_ticks, table_in_time

_PART = ", ".join(f"{name} {'string' if name == 'path' else 'long'}" for name in Part._fields)


def manifest_without_files(node: Operator) -> Manifest:
    """All that a manifest says about a graph before any of its rows are written."""
    schema, sides = node.schema, {}
    for side in Side:
        relation = schema[side]
        types = {**relation.types_in_ticks, **dict.fromkeys(PERIOD, schema.time.type)}
        names = relation.columns(
            [*relation.properties, *[EVENT] * (relation.origin is Origin.MIXED)]
        )
        own = {name: types[name] for name in names}
        sides[side] = Contents(own, [], origin=relation.origin, meanings=relation.meanings)
    with planning(node) as (context, plan):
        vertex_facts = context.may_skip_vertices(plan), plan.vertices_follow_edges
        grains = storable_grains(grains_of(context, plan), schema)
    blank = Manifest(0, [], schema.directed, schema.time.zone, *vertex_facts, sides, grains)
    return replace(blank, all_vertices_follow_edges=node.all_vertices_follow_edges)


def write_side(node: Operator, side: Side, folder: Folder, save: str) -> Contents:
    """Write a graph's vertices or edges, with the same rows that `TGraph` shows to users."""
    relation = node.schema[side]
    read = [*relation.properties, *[EVENT] * (relation.origin is Origin.MIXED)]
    with planning(node) as (context, plan):
        rows = context.states(plan, side, read).flow.select(relation.columns(read))
        clustering = Clustering.of(sampled_rows(context, plan, side).sample, context.settings.cores)
    written = write_rows(rows, side, node.schema.time, clustering, folder, save)
    return replace(written, origin=relation.origin, meanings=relation.meanings)


def write_rows(
    rows: Flow, side: Side, time: TimeDomain, clustering: Clustering, folder: Folder, save: str
) -> Contents:
    """Write rows whose times are ticks, and return the files written.

    On a single machine PyArrow writes them where it can, so that the rows need not enter the JVM.
    """
    rows = clustering.clustered(rows, side.ids)
    types = {**rows.types, **dict.fromkeys(PERIOD, time.type)}
    written, subfolder = storable(types), f"{side.value}/{save}"
    is_here = isinstance(folder, LocalFolder) and not can_lose_executors(folder.spark)
    is_plain = all(isinstance(kind, PLAIN_TYPES) for kind in written.values())
    if is_here and (is_plain or not backend_of(folder.spark).has_exact_readers):
        source, stage = rows.select(list(written)).in_python()
        write = partial(_written_by_arrow, stage, clustering, time, folder.path, subfolder)
        parts = [Part(*row) for row in source.mapInArrow(write, _PART).collect()]
    else:
        frame = frame_in_time(rows, time)
        write_parquet(frame, folder.uri(subfolder), maxRecordsPerFile=clustering.file_rows)
        parts = _parts_in(folder, subfolder, written, time)
    return Contents(types, [FileGroup(written, sorted(parts))] if parts else [])


def _written_by_arrow(
    stage: Stage,
    clustering: Clustering,
    time: TimeDomain,
    folder: str,
    subfolder: str,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    context = TaskContext.get()
    # A retried task must overwrite its own files. Sail neither numbers tasks nor retries them.
    task = f"{context.partitionId():05}" if context else secrets.token_hex(8)
    files = (file for table in stage(batches) for file in clustering.files(table))
    for number, table in enumerate(files):
        name = f"{subfolder}/part-{task}-{number:05}.zstd.parquet"
        path, (start, end) = os.path.join(folder, name), periods(table)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        _write_file(table_in_time(table, time), path)
        content, times = Path(path).read_bytes(), (start.min(), start.max(), end.max())
        part = Part(name, len(content), len(table), *times, zlib.crc32(content))
        yield batch_of({field: [value] for field, value in part._asdict().items()})


def _write_file(table: pa.Table, path: str) -> None:
    ids = [name for name in table.column_names if name in ("id", "src", "dst")]
    numbers = [name for name in ids if pa.types.is_integer(table[name].type)]
    pq.write_table(
        table,
        path,
        compression="zstd",
        use_dictionary=[name for name in table.column_names if name not in ids],
        column_encoding=dict.fromkeys(numbers, "DELTA_BINARY_PACKED"),
        write_page_checksum=True,
        store_schema=False,
    )


def _parts_in(folder: Folder, subfolder: str, types: Types, time: TimeDomain) -> list[Part]:
    stored = folder.spark.read.schema(struct_of(types)).parquet(folder.pattern(subfolder))
    files = stored.select(START, END, "_metadata.file_name", "_metadata.file_size")
    figures = F.count("*"), F.min(START), F.max(START), F.max(END)
    found = in_ticks(files, time).groupBy("file_name", "file_size").agg(*figures).collect()
    parts = [Part(f"{subfolder}/{name}", *rest) for name, *rest in found]
    checksums = folder.checksums([part.path for part in parts]) if parts else {}
    return [part._replace(checksum=checksums[part.path]) for part in parts]
