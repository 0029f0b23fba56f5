"""A Delta table without Spark's connector: `deltalake` reads the log, and Spark the files."""

import json
import re
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.backends.functions import from_arrow
from physical.columns import RESERVED_PREFIX, column, columns_named, nullable, select
from physical.scan.arrow_scan import scanned_by_arrow
from physical.scan.parquet import checking_reader
from tga.errors import ReadError, listed, optional_import
from tga.store.folders import Folder
from tga.store.folders.paths import escaped_glob

_FILE, _ROW, _IS_LOGGED = (RESERVED_PREFIX + name for name in ("path", "row", "is_logged"))
_AUTHORITY = r"^\w+:(//[^/]*)?"
_KNOWN_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint"),
    *("vacuumProtocolCheck", "variantType"),
}


def current_rows(folder: Folder) -> DataFrame:
    """The rows of the table's latest version."""
    why = f"{folder} is a Delta table, and the session lacks Delta's connector. "
    table = optional_import("deltalake", "delta", why).DeltaTable(folder.path)
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    unknown = set(table.protocol().reader_features or ()) - _KNOWN_FEATURES
    if unknown := unknown | ({"column mapping by id"} if mapping == "id" else set()):
        raise ReadError(
            f"The Delta table {folder} uses {listed(sorted(unknown))}. "
            "Read it in a session that has Delta's connector."
        )
    schema = T.StructType.fromJson(json.loads(table.schema().to_json()))
    files = pa.table(table.get_add_actions())
    if not files.num_rows:
        return folder.spark.createDataFrame([], schema)

    root = table.table_uri.rstrip("/")
    uris = [p if re.match(_AUTHORITY, p) else f"{root}/{p}" for p in files["path"].to_pylist()]
    paths = list(map(unquote, uris))
    partitioned_by = table.metadata().partition_columns
    stored = T.StructType([field for field in schema if field.name not in partitioned_by])
    frame = _stored_rows(folder.spark, paths, stored, is_mapped=mapping != "none")
    deleted = _deleted_rows(table)
    if partitioned_by or deleted.num_rows:
        frame = _with_partition_values(frame, files, paths, partitioned_by)
    if deleted.num_rows:
        assert set(deleted[_FILE].unique().to_pylist()) <= set(map(_without_authority, paths))
        frame = frame.join(from_arrow(folder.spark, deleted), [_FILE, _ROW], "left_anti")
    return select(frame, {f.name: column(f.name).cast(f.dataType) for f in nullable(schema)})


def _stored_rows(
    spark: SparkSession, paths: list[str], schema: T.StructType, is_mapped: bool
) -> DataFrame:
    """All rows of the files, each with the path of its file and its row number in that file."""
    physical = _with_physical_names(schema) if is_mapped else schema
    values = {
        field.name: column(own.name).cast(field.dataType)
        for field, own in zip(nullable(schema), physical, strict=True)
    }
    if not backend_of(spark).has_exact_readers:
        files = [{_FILE: _without_authority(path)} for path in paths]
        types = {field.name: field.dataType for field in nullable(physical)}
        types |= {_FILE: T.StringType(), _ROW: T.LongType()}
        frame = scanned_by_arrow(spark, [each[_FILE] for each in files], types, files, _ROW)
        return select(frame, values | columns_named([_FILE, _ROW]))
    frame = checking_reader(spark).schema(physical).parquet(*map(escaped_glob, paths))
    path = F.url_decode(F.replace("_metadata.file_path", F.lit("+"), F.lit("%2B")))
    place = {_FILE: F.regexp_replace(path, _AUTHORITY, ""), _ROW: F.col("_metadata.row_index")}
    return select(frame, values | place)


def _with_partition_values(
    frame: DataFrame, files: pa.Table, paths: list[str], names: list[str]
) -> DataFrame:
    """Join each file's partition values from the log, as folder names need not contain them."""
    logged = {name: pc.struct_field(files["partition"], [name]) for name in names}
    logged |= {_FILE: list(map(_without_authority, paths)), _IS_LOGGED: [True] * len(paths)}
    joined = frame.join(
        F.broadcast(from_arrow(frame.sparkSession, pa.table(logged))), _FILE, "left"
    )
    unknown = F.raise_error(F.concat(F.lit("The Delta log does not have "), _FILE))
    return joined.where(F.coalesce(_IS_LOGGED, unknown))


def _without_authority(path: str) -> str:
    return re.sub(_AUTHORITY, "", path)


def _with_physical_names(kind: Any) -> Any:
    """A type with the names that its fields have in the files, whatever they were renamed to."""
    match kind:
        case T.StructType():
            fields = ((f.metadata["delta.columnMapping.physicalName"], f.dataType) for f in kind)
            return T.StructType([T.StructField(n, _with_physical_names(t)) for n, t in fields])
        case T.ArrayType():
            return T.ArrayType(_with_physical_names(kind.elementType))
        case T.MapType():
            return T.MapType(*map(_with_physical_names, (kind.keyType, kind.valueType)))
    return kind


def _deleted_rows(table: Any) -> pa.Table:
    """The rows that deletion vectors mark, in files that are otherwise current."""
    schema = pa.schema({_FILE: pa.string(), _ROW: pa.int64()})
    parts = [schema.empty_table()]
    if "deletionVectors" not in (table.protocol().reader_features or ()):
        return parts[0]
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for uri, is_kept in zip(batch["filepath"], batch["selection_vector"], strict=True):
            rows = np.flatnonzero(~is_kept.values.to_numpy(zero_copy_only=False))
            name = pa.repeat(_without_authority(unquote(uri.as_py())), len(rows))
            parts.append(pa.table([name, rows], schema=schema))
    return pa.concat_tables(parts).combine_chunks()
