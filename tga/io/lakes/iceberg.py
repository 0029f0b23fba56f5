"""An Iceberg table without Spark's connector: `pyiceberg` plans the scan, and runs it in tasks."""

import pickle
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from physical.backends.cluster import tasks_for
from physical.backends.installed import from_arrow_schema
from physical.columns import nullable, struct_of
from physical.dataflow.flow import arrow_schema
from tga.errors import ReadError, listed, optional_import
from tga.store.folders import Folder

METADATA_ENDINGS = ".metadata.json", ".metadata.json.gz"

_HINT = "metadata/version-hint.text"
_FILES_PER_TASK = 4


def current_metadata(folder: Folder) -> str:
    """The location of the metadata file that describes the table's current state."""
    if folder.path.endswith(METADATA_ENDINGS):
        return folder.location
    names = [name for name, _ in folder.files("metadata")]
    versions = {
        name: int(found[1])
        for name in names
        if name.endswith(METADATA_ENDINGS) and (found := re.match(r"metadata/v?(\d+)[.-]", name))
    }
    latest = [name for name in versions if versions[name] == max(versions.values())]
    # A table with a version hint commits by creating the next metadata file. Other tables commit in
    # their catalog, so their highest version may belong to a commit that failed.
    if len(latest) != 1 or _HINT not in names:
        raise ReadError(
            f"Only the catalog of the Iceberg table {folder} knows its current version, which may "
            f"be {listed(latest)}. Give the table's name as table=, or the path of its current "
            "metadata file."
        )
    return f"{folder.location}/{latest[0]}"


def current_rows(folder: Folder, location: str) -> DataFrame:
    """The rows of the snapshot that the metadata file at `location` names as current."""
    why = f"{folder} is an Iceberg table, and the session lacks Iceberg's connector. "
    table = optional_import("pyiceberg.table", "iceberg", why).StaticTable.from_metadata(location)
    files = [pickle.dumps(each) for each in table.scan().plan_files()]
    schema = nullable(from_arrow_schema(table.schema().as_arrow(), prefer_timestamp_ntz=True))
    plain = {f"c{i}": field.dataType for i, field in enumerate(schema)}
    tasks = tasks_for(folder.spark, max(len(files), 1), _FILES_PER_TASK)
    scan = partial(_scanned, table.metadata, table.io, files, arrow_schema(plain))
    numbers = folder.spark.range(0, len(files), 1, tasks)
    return numbers.mapInArrow(scan, struct_of(plain)).toDF(*schema.names)


def _scanned(
    metadata: Any, io: Any, files: list[bytes], schema: pa.Schema, numbers: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    everything = optional_import("pyiceberg.expressions", "iceberg").AlwaysTrue()
    scanner = optional_import("pyiceberg.io.pyarrow", "iceberg").ArrowScan
    scan = scanner(metadata, io, metadata.schema(), everything)
    for number in [number for batch in numbers for number in batch[0].to_pylist()]:
        for batch in scan.to_record_batches([pickle.loads(files[number])]):
            yield batch.rename_columns(schema.names).cast(schema, safe=False)
