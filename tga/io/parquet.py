"""Parquet files as one DataFrame, also where Spark alone would refuse them or miss some."""

import os
import struct
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.cluster import runs_on_this_machine
from physical.backends.detection import backend_of
from physical.backends.errors import SPARK_ERRORS
from physical.backends.installed import from_arrow_schema
from physical.columns import Types, column, columns_named, nullable, select, types_of
from physical.dataflow.unions import united
from physical.scan.arrow_scan import scanned_by_arrow
from physical.scan.file_systems import arrow_paths
from physical.scan.parquet import checking_reader
from physical.scan.row_groups import int96_columns
from tga.errors import ReadError
from tga.errors.spark import condition_of
from tga.io.files import Files
from tga.plan.schema import common_type
from tga.store.folders.base import is_visible
from tga.time.domain import TimeDomain

_LONGEST_FOOTER, _LARGEST_CELL = 16 << 20, 1 << 30
_UNLIKE_FILES = (
    "PARQUET_TYPE_ILLEGAL",
    "CANNOT_MERGE_SCHEMAS",
    "CANNOT_MERGE_INCOMPATIBLE_DATA_TYPE",
)
_PANDAS_INDEX = "__index_level_0__"


def parquet_frame(files: Files) -> DataFrame:
    """The rows of Parquet files, with their times in microseconds."""
    frame = _by_spark(files) if backend_of(files.spark).has_exact_readers else _by_arrow(files)
    return frame.drop(_PANDAS_INDEX) if _PANDAS_INDEX in frame.columns else frame


def declared_zone(files: Files, name: str) -> str | None:
    """A column's zone in the Arrow schema of the first file. Parquet itself holds no zones."""
    footer = _first_footer(files)
    if footer is None or b"ARROW:schema" not in (footer.metadata or {}):
        return None
    kinds = (field.type for field in footer.schema.to_arrow_schema() if field.name == name)
    return next((kind.tz for kind in kinds if pa.types.is_timestamp(kind)), None)


def _first_footer(files: Files) -> pq.FileMetaData | None:
    if files.local_paths:
        return pq.read_metadata(files.local_paths[0])
    first = [uri for uri in files.uris if is_visible(uri.rpartition("/")[2])][:1]
    if backend_of(files.spark).has_jvm and (found := arrow_paths(files.spark, first)):
        (path,), file_system = found
        return pq.read_metadata(path, filesystem=file_system)
    one = files.contents.where(F.col("length").between(1, _LARGEST_CELL)).limit(1)
    return next(iter(_footers_through_spark(one).values()), None)


def _by_spark(files: Files) -> DataFrame:
    try:
        frame = _reader(files).parquet(*files.paths, mergeSchema=True)
        _ = frame.columns  # Spark Connect infers the schema lazily.
    except SPARK_ERRORS as error:
        if condition_of(error) not in _UNLIKE_FILES:
            raise
        frame = _by_schema(files)
    return frame


def _by_arrow(files: Files) -> DataFrame:
    import pyarrow.dataset as ds  # This import takes a tenth of a second.

    paths, by_path = files.local_paths or [], {}
    try:
        for path in paths:
            schema = _schema_in(pq.read_metadata(path))
            plain = {f.name: _stored(f.type, nanoseconds_as=f.type) for f in schema}
            by_path[path] = {f.name: f.dataType for f in nullable(_in_spark(plain))}
    except pa.ArrowInvalid:
        raise ReadError(f"Cannot read {files}: {path} is not a Parquet file.") from None
    if not paths:
        raise ReadError(f"{files} is empty.")
    types, constants = _common_types(by_path), None
    if _is_partitioned(files):
        root = os.path.abspath(files.given[0]) if len(files.given) == 1 else None
        folders = ds.dataset(paths, partitioning="hive", partition_base_dir=root)
        constants = [ds.get_partition_keys(f.partition_expression) for f in folders.get_fragments()]
        named = {name: folders.schema.field(name).type for own in constants for name in own}
        types |= {field.name: field.dataType for field in _in_spark(named)}
    return scanned_by_arrow(files.spark, paths, types, constants)


def _reader(files: Files) -> DataFrameReader:
    """A reader that takes columns from folders such as `day=1`, or else searches subfolders.

    Spark cannot do both at once, and by default it skips other subfolders.
    """
    return checking_reader(files.spark).option("recursiveFileLookup", not _is_partitioned(files))


def _is_partitioned(files: Files) -> bool:
    given = min(path.count("=") for path in files.paths)
    places = {uri: uri.rpartition("/") for uri in files.uris}
    depths = {uri: folder.count("=") for uri, (folder, _, name) in places.items() if name[0] != "_"}
    is_partitioned = max(depths.values(), default=0) > given
    if is_partitioned and len(set(depths.values())) > 1 and len(files.given) == 1:
        stray = min(depths, key=depths.__getitem__)
        raise ReadError(
            f"{files} has folders such as 'day=1', and Spark would pass over {stray}, which lies "
            "above them. Move it, or list the files."
        )
    return is_partitioned


def _by_schema(files: Files) -> DataFrame:
    """Read each group of files that share a schema separately, and union the results.

    With a single schema, Spark would misread the time units of the other files.
    """
    groups: dict[pa.Schema, list[str]] = {}
    for path, footer in _footers(files).items():
        groups.setdefault(_schema_in(footer), []).append(path)
    frames = {}
    for schema, paths in groups.items():
        frame = _reader(files).schema(_as_stored(schema)).parquet(*files.paths)
        if len(groups) > 1:
            frame = frame.where(F.col("_metadata.file_path").isin(paths))
        frames[paths[0]] = _in_microseconds(frame, schema)
    _common_types({path: types_of(frame) for path, frame in frames.items()})
    return united(frames.values(), fills=True)


def _footers(files: Files) -> dict[str, pq.FileMetaData]:
    """The footer of each file, by its path as Spark spells it."""
    path = F.col("_metadata.file_path")
    paths = sorted(row[0] for row in files.contents.select(path).collect())
    if all(each.startswith("file:") for each in paths) and runs_on_this_machine(files.spark):
        return {each: pq.read_metadata(each) for each in paths}
    return _footers_through_spark(files.contents)


def _footers_through_spark(contents: DataFrame) -> dict[str, pq.FileMetaData]:
    size = F.least(F.lit(_LONGEST_FOOTER), F.col("length")).cast("int")
    tails = contents.select("_metadata.file_path", F.substring("content", -size, size))
    footers = {}
    for name, tail in tails.toLocalIterator():
        footer = bytes(tail[-8 - struct.unpack("<i", tail[-8:-4])[0] :])
        footers[name] = pq.read_metadata(pa.BufferReader(b"PAR1" + footer))
    return dict(sorted(footers.items()))


def _schema_in(footer: pq.FileMetaData) -> pa.Schema:
    """A file's Arrow schema, with INT96 columns as microsecond timestamps.

    Arrow reports them as nanoseconds, but Spark reads them without the conversion that those need.
    """
    int96 = int96_columns(footer)
    fields = footer.schema.to_arrow_schema()
    return pa.schema(
        {f.name: pa.timestamp("us", "UTC") if f.name in int96 else f.type for f in fields}
    )


def _as_stored(schema: pa.Schema) -> T.StructType:
    """The schema under which Spark reads the files: it takes nanoseconds only as integers."""
    return _in_spark({f.name: _stored(f.type, nanoseconds_as=pa.int64()) for f in schema})


def _stored(kind: pa.DataType, nanoseconds_as: pa.DataType) -> pa.DataType:
    if _is_nanoseconds(kind):
        return nanoseconds_as
    if pa.types.is_duration(kind):
        return pa.int64()
    if pa.types.is_dictionary(kind):
        return _stored(kind.value_type, nanoseconds_as)
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
    return kind


def _in_spark(types: dict[str, pa.DataType]) -> T.StructType:
    return from_arrow_schema(pa.schema(types), True)


def _in_microseconds(frame: DataFrame, schema: pa.Schema) -> DataFrame:
    times = {
        f.name: TimeDomain(T.TimestampType() if f.type.tz else T.TimestampNTZType()).times(
            F.call_function("div", column(f.name), F.lit(1000))
        )
        for f in schema
        if _is_nanoseconds(f.type)
    }
    return select(frame, columns_named(frame.columns) | times)


def _is_nanoseconds(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) and kind.unit == "ns"


def _common_types(by_path: Mapping[str, Types]) -> dict[str, T.DataType]:
    """The type of each column across the files.

    Raises if two files have incompatible types. A union would cast silently, for example from times
    without a zone to the session's zone.
    """
    seen: dict[str, tuple[str, str, T.DataType]] = {}
    for path, types in by_path.items():
        for name, kind in types.items():
            first, spelling, known = seen.get(name.lower(), (path, name, kind))
            if (common := common_type(known, kind)) is None:
                raise ReadError(
                    f"The column {name!r} is {known.simpleString()} in {first}, but "
                    f"{kind.simpleString()} in {path}. Read them apart, and cast one to the other."
                )
            seen[name.lower()] = first, spelling, common
    return {spelling: kind for _, spelling, kind in seen.values()}
