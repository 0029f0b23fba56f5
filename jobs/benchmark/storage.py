"""What reading text, saving and slicing cost."""

import json
import shutil
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import TALK, Options
from tga.files import whole_file

_YEARS = range(2002, 2015)


def table(options: Options) -> Iterator[Line]:
    """Components from each kind of input, then the bytes behind the slices of one year."""
    parquet, stored = options.talk(), options.folder / "talk.tga"
    text = parquet.with_suffix(".csv")
    if not text.exists():
        with whole_file(text) as draft:
            pyarrow.csv.write_csv(pq.read_table(parquet), draft)
    with (saving := Stopwatch()):
        TALK.graph(parquet).save(stored, "overwrite")
    files = _files(stored)
    size = sum(file["bytes"] for file in files)
    yield "| components of talk from | MB | time |"
    yield "|---|--:|--:|"
    for name, megabytes, graph in [
        ("CSV", text.stat().st_size / 1e6, partial(TALK.graph, text)),
        ("Parquet", parquet.stat().st_size / 1e6, partial(TALK.graph, parquet)),
        ("the stored graph", size / 1e6, partial(tga.load, stored)),
    ]:
        timing = time_query(partial(_components, graph), options.repeats)
        yield f"| {name} | {megabytes:.0f} | {timing} |"
    shares = {year: sum(f["bytes"] for f in files if _reaches(f, year)) / size for year in _YEARS}
    worst = max(shares, key=shares.__getitem__)
    _check_reads_no_other_file(stored, worst)
    yield ""
    yield f"Saving takes {saving.seconds:.0f} s, and makes {len(files)} files."
    figures = f"{shares[worst] * size / 1e6:.0f} MB", "all files", f"{size / 1e6:.0f} MB"
    work = f"talk, stored: bytes for a slice of the largest year, {worst}"
    yield Outcome(work, *figures, shares[worst], 0.25, at_most=True)


def _components(graph: Callable[[], tga.TGraph]) -> DataFrame:
    return graph().connected_components().vertices


def _files(stored: Path) -> list[dict]:
    manifest = json.loads(next(stored.glob("manifest/*/manifest.json")).read_text())
    return [f for side in ("vertices", "edges") for f in manifest[side]["batches"][0]["files"]]


def _reaches(file: dict, year: int) -> bool:
    start, end = (datetime(y, 1, 1, tzinfo=UTC).timestamp() * 1e6 for y in (year, year + 1))
    return file["first_start"] < end and file["last_end"] > start


def _check_reads_no_other_file(stored: Path, year: int) -> None:
    """Raise unless the slice is the same after all files that were not counted are emptied."""
    copy = shutil.copytree(stored, stored.with_suffix(".copy"))
    try:
        whole, emptied = (tga.load(path).slice(str(year), str(year + 1)) for path in (stored, copy))
        for file in _files(stored):
            if not _reaches(file, year):
                (copy / file["path"]).write_bytes(b"")
        for side in ("vertices", "edges"):
            sums = [
                getattr(g, side).selectExpr("bit_xor(xxhash64(*))").first()
                for g in (whole, emptied)
            ]
            if sums[0] != sums[1]:
                raise AssertionError(f"the {side} of {year} differ")
    finally:
        shutil.rmtree(copy)
