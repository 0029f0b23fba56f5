"""How much of a stored graph a slice reads."""

import json
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import tga
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import TALK, Options

_YEARS = range(2002, 2015)


def table(options: Options) -> Iterator[Line]:
    """The bytes behind the slices of one year."""
    stored = options.folder / "talk.tga"
    TALK.graph(options.talk()).save(stored, "overwrite")
    files = _files(stored)
    size = sum(file["bytes"] for file in files)
    shares = {year: sum(f["bytes"] for f in files if _reaches(f, year)) / size for year in _YEARS}
    worst = max(shares, key=shares.__getitem__)
    _check_reads_no_other_file(stored, worst)
    figures = f"{shares[worst] * size / 1e6:.0f} MB", "all files", f"{size / 1e6:.0f} MB"
    work = f"talk, stored: bytes for a slice of the largest year, {worst}"
    yield Outcome(work, *figures, shares[worst], 0.25, at_most=True)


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
