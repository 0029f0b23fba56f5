"""Parquet as other programs leave it."""

from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tga
from physical.backends.functions import to_arrow
from tests.support.compare import tuples
from tga.cli import main

MOMENT = datetime(2022, 5, 17, 6, 10, 0, 123456, tzinfo=UTC)
MARK = 0x0123456789ABCDEF


def write(path, src, time, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"src": src, "dst": [1] * len(src), "time": time}), path, **options)


def flip_a_bit(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def test_integers_of_two_widths_that_meet_in_one_task(tmp_path):
    for number in range(16):
        ids = pa.array([number], ["int32", "int64"][number % 2])
        write(tmp_path / f"{number:02}.parquet", ids, pa.array([MOMENT]))
    rows = tuples(tga.read_events(tmp_path, default="last").edges.select("src"))
    assert rows == [(number,) for number in range(16)]


@pytest.mark.parametrize("units", ["ns us ms", "us ns ns"])
def test_a_folder_of_several_units(tmp_path, units):
    for day, unit in enumerate(units.split()):
        time = pa.array([MOMENT.replace(microsecond=5000)], pa.timestamp(unit, "UTC"))
        options = {"use_deprecated_int96_timestamps": day == 2}
        write(
            tmp_path / f"day={day}" / "a b.parquet",
            pa.array([day], ["int32", "int64"][day % 2]),
            time,
            **options,
        )
    rows = to_arrow(tga.read_events(tmp_path, default="last").edges).sort_by("src").to_pylist()
    assert [(row["src"], row["day"], row["start"]) for row in rows] == [
        (day, day, MOMENT.replace(microsecond=5000)) for day in range(3)
    ]


def test_times_with_and_without_a_zone_are_not_mixed(tmp_path):
    write(tmp_path / "a.parquet", [1], pa.array([MOMENT], pa.timestamp("ns")))
    write(tmp_path / "b.parquet", [2], pa.array([MOMENT], pa.timestamp("us", "UTC")))
    with pytest.raises(
        tga.ReadError, match="timestamp_ntz in .*a.parquet, but timestamp in .*b.parquet"
    ):
        tga.read_events(tmp_path)


def test_no_subfolder_is_passed_over(tmp_path):
    write(tmp_path / "a.parquet", [2], [0])
    write(tmp_path / "2022/b.parquet", [3], [0])
    assert [row[0] for row in tuples(tga.read_events(tmp_path).edges)] == [2, 3]
    write(tmp_path / "2022/day=1/c.parquet", [4], [0])
    with pytest.raises(tga.ReadError, match="would pass over .*b.parquet"):
        tga.read_events(tmp_path / "2022")


def test_unsigned_ids(tmp_path):
    write(tmp_path / "small.parquet", pa.array([2**63 - 1], pa.uint64()), [0])
    assert tuples(tga.read_events(tmp_path / "small.parquet").edges) == [(2**63 - 1, 1, 0, 1)]
    write(tmp_path / "large.parquet", pa.array([2**64 - 1], pa.uint64()), [0])
    log = pd.read_parquet(tmp_path / "large.parquet")
    for read in (
        lambda: tga.read_events(tmp_path / "large.parquet"),
        lambda: tga.TGraph.from_events(log),
    ):
        with pytest.warns(tga.DataWarning, match="so all are text"):
            assert tuples(read().edges) == [(str(2**64 - 1), "1", 0, 1)]
    vertices = pd.DataFrame({"id": pd.Series([1, 2**63 - 1, 2**63], dtype="uint64")})
    with pytest.warns(tga.DataWarning, match="so all are text"):
        assert tga.read_events(tmp_path / "small.parquet", vertices=vertices).vertices.count() == 3


@pytest.mark.parametrize(("statistics", "reader"), [(True, "Arrow"), (False, "Spark")])
def test_a_flipped_bit(tmp_path, statistics, reader):
    path = tmp_path / "log.parquet"
    options = {"compression": "none", "write_page_checksum": True, "write_statistics": statistics}
    write(path, [0, MARK, 2**62], [0, 1, 2], **options)
    assert ("in Arrow" in tga.read_events(path).explain()) == (reader == "Arrow")
    flip_a_bit(path, path.read_bytes().index(MARK.to_bytes(8, "little")))
    with pytest.raises(Exception, match="checksum") as error:
        tga.read_events(path).edges.collect()
    assert "log.parquet" in str(error.value)


def test_what_is_saved_has_checksums(tmp_path):
    write(tmp_path / "log.parquet", [0, MARK, 2**62], [0, 1, 2])
    for target in ("g", "edges.parquet"):
        with pytest.raises(SystemExit, match="0"):
            main(["import", str(tmp_path / "log.parquet"), str(tmp_path / target)])
    for path in [*tmp_path.glob("g/edges/*/*.parquet"), tmp_path / "edges.parquet"]:
        path.with_name(f".{path.name}.crc").unlink(missing_ok=True)  # Only local disks have these.
        chunk = pq.read_metadata(path).row_group(0).column(1)
        flip_a_bit(
            path,
            (chunk.dictionary_page_offset or chunk.data_page_offset)
            + chunk.total_compressed_size
            - 1,
        )
        with pytest.raises(OSError, match="checksum"):
            pq.read_table(path, page_checksum_verification=True)
    stored = tga.load(tmp_path / "g")
    for read in (stored.edges.collect, lambda: stored.connected_components().vertices.collect()):
        with pytest.raises(Exception, match="checksum"):
            read()
