"""Parquet files as one DataFrame, also where Spark alone would refuse them or miss some."""

import struct
from functools import reduce

import pyarrow as pa
import pyarrow.parquet as pq
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema

from physical.cluster import reads_local_files
from physical.columns import column, columns_named, select, types_of
from physical.parquet import checking_reader
from tga.errors import ReadError
from tga.plan.schema import common_type
from tga.readers.files import Files
from tga.spark.errors import condition_of
from tga.time.domain import TimeDomain

_LONGEST_FOOTER = 16 << 20
_UNLIKE_FILES = (
    "PARQUET_TYPE_ILLEGAL",
    "CANNOT_MERGE_SCHEMAS",
    "CANNOT_MERGE_INCOMPATIBLE_DATA_TYPE",
)
_PANDAS_INDEX = "__index_level_0__"


def parquet_frame(files: Files) -> DataFrame:
    """The rows of Parquet files, with their times in microseconds."""
    try:
        frame = _reader(files).parquet(*files.paths, mergeSchema=True)
        _ = frame.columns  # Spark Connect infers the schema lazily.
    except (PySparkException, Py4JJavaError) as error:
        if condition_of(error) not in _UNLIKE_FILES:
            raise
        frame = _by_schema(files)
    return frame.drop(_PANDAS_INDEX) if _PANDAS_INDEX in frame.columns else frame


def _reader(files: Files) -> DataFrameReader:
    """Spark takes columns from folders such as `day=1`, or else passes over subfolders."""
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
    return checking_reader(files.spark).option("recursiveFileLookup", not is_partitioned)


def _by_schema(files: Files) -> DataFrame:
    """Read the files of each schema apart, as one schema would misread the units of the others."""
    groups: dict[pa.Schema, list[str]] = {}
    for path, footer in _footers(files).items():
        groups.setdefault(_schema_in(footer), []).append(path)
    frames = {}
    for schema, paths in groups.items():
        frame = _reader(files).schema(_as_stored(schema)).parquet(*files.paths)
        if len(groups) > 1:
            frame = frame.where(F.col("_metadata.file_path").isin(paths))
        frames[paths[0]] = _in_microseconds(frame, schema)
    _check_types(frames)
    return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames.values())


def _footers(files: Files) -> dict[str, pq.FileMetaData]:
    """By path, as Spark spells it."""
    path = F.col("_metadata.file_path")
    paths = sorted(row[0] for row in files.contents.select(path).collect())
    if all(each.startswith("file:") for each in paths) and reads_local_files(files.spark):
        return {each: pq.read_metadata(each) for each in paths}
    size = F.least(F.lit(_LONGEST_FOOTER), F.col("length")).cast("int")
    tails = files.contents.select(path, F.substring("content", -size, size))
    footers = {}
    for name, tail in tails.toLocalIterator():
        footer = bytes(tail[-8 - struct.unpack("<i", tail[-8:-4])[0] :])
        footers[name] = pq.read_metadata(pa.BufferReader(b"PAR1" + footer))
    return dict(sorted(footers.items()))


def _schema_in(footer: pq.FileMetaData) -> pa.Schema:
    """Arrow calls Spark's INT96 times nanoseconds, but Spark reads them as they are."""
    int96 = {each.path for each in footer.schema if each.physical_type == "INT96"}
    fields = footer.schema.to_arrow_schema()
    return pa.schema(
        {f.name: pa.timestamp("us", "UTC") if f.name in int96 else f.type for f in fields}
    )


def _as_stored(schema: pa.Schema) -> T.StructType:
    """The schema under which Spark reads the files: it takes nanoseconds only as integers."""

    def stored(kind: pa.DataType) -> pa.DataType:
        if _is_nanoseconds(kind) or pa.types.is_duration(kind):
            return pa.int64()
        if pa.types.is_dictionary(kind):
            return stored(kind.value_type)
        if pa.types.is_unsigned_integer(kind):
            return pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
        return kind

    return from_arrow_schema(pa.schema({f.name: stored(f.type) for f in schema}), True)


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


def _check_types(frames: dict[str, DataFrame]) -> None:
    """Raise where a union would cast, as from times without a zone to the session's zone."""
    seen: dict[str, tuple[str, T.DataType]] = {}
    for path, frame in frames.items():
        for name, kind in types_of(frame).items():
            first, known = seen.get(name.lower(), (path, kind))
            if (common := common_type(known, kind)) is None:
                raise ReadError(
                    f"The column {name!r} is {known.simpleString()} in {first}, but "
                    f"{kind.simpleString()} in {path}. Read them apart, and cast one to the other."
                )
            seen[name.lower()] = first, common
