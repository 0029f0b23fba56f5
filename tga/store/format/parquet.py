"""Reading and writing the Parquet files of a stored graph."""

from collections.abc import Iterable
from typing import Any

import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.columns import Types, column, struct_of, types_of
from physical.scan.arrow_scan import scanned_by_arrow
from physical.scan.parquet import checking_reader
from tga.errors import StorageError, listed
from tga.store.folders import Folder


def storable(types: Types) -> Types:
    """The columns that are written. Before Spark 4.1, Parquet cannot store the null type."""
    return {name: kind for name, kind in types.items() if kind != T.NullType()}


def write_parquet(frame: DataFrame, uri: str, **options: Any) -> None:
    """Write the storable columns, in the same way whatever the session's settings."""
    options |= {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
    options |= {"parquet.page.write-checksum.enabled": True}
    written = frame.select(*map(column, storable(types_of(frame))))
    with backend_of(frame.sparkSession).writing_any_date():
        written.write.options(compression="zstd", **options).parquet(uri)


def read_parquet(folder: Folder, names: Iterable[str], types: Types) -> DataFrame:
    """Read the columns `types` from the named files of a folder."""
    if not backend_of(folder.spark).has_exact_readers:
        paths = [f"{folder.path}/{name}" for name in names]
        for path in paths:  # The scan would give nulls for a column whose name is corrupt.
            if missing := types.keys() - pq.read_schema(path).names:
                raise StorageError(
                    f"The file {path} is corrupt: it lacks {listed(sorted(missing))}."
                )
        return scanned_by_arrow(folder.spark, paths, types)
    reader = checking_reader(folder.spark).schema(struct_of(types))
    # A session that passes over bad files would give a graph with rows missing.
    reader = reader.options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
    return reader.parquet(*map(folder.pattern, names), datetimeRebaseMode="CORRECTED")


def types_in(schema: dict[str, Any]) -> Types:
    """The columns of a schema in Spark's JSON."""
    return {field.name: field.dataType for field in T.StructType.fromJson(schema)}
