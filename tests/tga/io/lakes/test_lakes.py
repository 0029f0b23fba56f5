"""Tables are read through their logs, so that deleted rows stay deleted."""

import json
import struct
import sys
import uuid
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog

import tga
from physical.backends.functions import from_arrow
from physical.backends.installed import from_arrow_schema
from physical.kernels.arrays.tables import renamed
from tests.support.compare import tuples
from tests.support.logs import no_warning

LOG = pa.table(
    {"src": [1, 2, 3, 4], "dst": [9] * 4, "time": [0] * 4, "shop": ["a b+%/", "a b+%/", "é", None]}
)
LEFT = [(1, 9, 0, 1, "a b+%/"), (3, 9, 0, 1, "é"), (4, 9, 0, 1, None)]


@pytest.fixture
def delta(tmp_path):
    path = tmp_path / "log é+"
    write_deltalake(path, LOG, partition_by=["shop"])
    DeltaTable(path).delete("src = 2")
    return path


def test_delta(delta):
    assert tuples(tga.read_events(delta).edges) == LEFT
    for part in (f"{delta}/*/*.parquet", next(delta.glob("shop=*")), delta.parent):
        with pytest.raises(tga.ReadError, match="files of the Delta table .*only its log says"):
            tga.read_events(part)


def test_delta_with_a_deletion_vector_and_renamed_columns(tmp_path):
    stored = [f"col-{number}" for number in range(4)]
    pq.write_table(LOG.rename_columns(stored), tmp_path / "a b.parquet")
    # One roaring bitmap with the row number 1, in a file with a version, a length and a checksum.
    bitmap = struct.pack("<iqiiihhih", 1681511377, 1, 0, 12346, 1, 0, 0, 16, 1)
    framed = struct.pack(f">bi{len(bitmap)}sI", 1, len(bitmap), bitmap, zlib.crc32(bitmap))
    (tmp_path / f"deletion_vector_{uuid.UUID(int=0)}.bin").write_bytes(framed)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "cardinality": 1}
    schema = from_arrow_schema(LOG.schema)
    for number, field in enumerate(schema):
        field.metadata = {
            "delta.columnMapping.id": number + 1,
            "delta.columnMapping.physicalName": stored[number],
        }
    features = dict.fromkeys(
        ["readerFeatures", "writerFeatures"], ("deletionVectors", "columnMapping")
    )
    actions = {
        "protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features},
        "metaData": {
            "id": "log",
            "format": {"provider": "parquet", "options": {}},
            "schemaString": schema.json(),
            "partitionColumns": [],
            "configuration": {"delta.columnMapping.mode": "name"},
        },
        "add": {
            "path": "a%20b.parquet",
            "partitionValues": {},
            "size": (tmp_path / "a b.parquet").stat().st_size,
            "modificationTime": 0,
            "dataChange": True,
            "stats": '{"numRecords": 4}',
            "deletionVector": vector | {"sizeInBytes": len(bitmap)},
        },
    }
    (tmp_path / "_delta_log").mkdir()
    lines = (json.dumps({name: action}) for name, action in actions.items())
    (tmp_path / f"_delta_log/{0:020}.json").write_text("\n".join(lines))
    assert tuples(tga.read_events(tmp_path).edges) == LEFT


def test_delta_without_its_library_or_with_a_newer_feature(delta, monkeypatch):
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    protocol |= dict.fromkeys(["readerFeatures", "writerFeatures"], ("somethingNew",))
    (delta / f"_delta_log/{2:020}.json").write_text(json.dumps({"protocol": protocol}))
    with pytest.raises(tga.ReadError, match="Delta table.*somethingNew"):
        tga.read_events(delta)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(tga.SetupError, match=r"is a Delta table.*tga-spark\[delta\]"):
        tga.read_events(delta)


def test_iceberg(tmp_path):
    catalog = SqlCatalog("lake", uri="sqlite:///:memory:", warehouse=tmp_path.as_uri())
    catalog.create_namespace("shop")
    table = catalog.create_table("shop.log", renamed(LOG, {"src": "old"}).schema)
    table.append(renamed(LOG, {"src": "old"}))
    table.delete("old = 2")
    with table.update_schema() as update:
        update.rename_column("old", "src")
    with no_warning():
        assert tuples(tga.read_events(table.metadata_location).edges) == LEFT
    with pytest.raises(tga.ReadError, match="Only the catalog .* table=, or the path of its"):
        tga.read_events(tmp_path / "shop/log")
    (tmp_path / "shop/log/metadata/version-hint.text").write_text("3")
    assert tuples(tga.read_events(tmp_path / "shop/log").edges) == LEFT
    with pytest.raises(tga.ReadError, match="files of the Iceberg table"):
        tga.read_events(tmp_path / "shop/log/data")


def test_hudi_is_refused_by_name(file, tmp_path):
    file("hoodie.table.name=log", name=".hoodie/hoodie.properties")
    with pytest.raises(tga.ReadError, match="is a Hudi table"):
        tga.read_events(tmp_path)


def test_a_table_of_the_catalog(spark, tmp_path):
    from_arrow(spark, LOG).write.parquet(str(tmp_path / "log"))
    spark.read.parquet(str(tmp_path / "log")).where("src != 2").createOrReplaceTempView("kept")
    assert tuples(tga.read_events(table="kept").edges) == LEFT
    spark.catalog.dropTempView("kept")
    with pytest.raises(tga.ReadError, match="Cannot read the table kept"):
        tga.read_edges(table="kept")
    with pytest.raises(tga.ArgumentError, match="either a path, or"):
        tga.read_changes(tmp_path, table="kept")
