"""Synthetic inputs."""

import math
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

import tga
from tga.io.output_files import whole_file

_FIRST, _LAST = np.array(["2002-01-01", "2015-01-01"], "datetime64[s]").astype(np.int64)
_GROWTH = 2.2
"""The events up to a time grow with this power of the age of the log."""
_USERS_PER_EVENT = 0.29
_FOUNDERS = 50
_ROW_GROUP = 500_000
_GROUPS_PER_PIECE = 40
_SCHEMA = pa.schema({"src": pa.int64(), "dst": pa.int64(), "time": pa.timestamp("us", "UTC")})


@dataclass(frozen=True)
class Options:
    """Where the inputs are kept, their size, the runs of each query, and a pattern for the rows."""

    folder: Path
    events: int
    repeats: int
    only: str

    def talk(self, share: float = 1) -> Path:
        """The log, at this share of the size."""
        return talk_file(self.folder, round(self.events * share))


@dataclass(frozen=True)
class Workload:
    """A way to read the log."""

    name: str
    resolution: str | None
    duration: str | None

    def graph(self, file: Path) -> tga.TGraph:
        """The graph, made anew so that nothing is known about it yet."""
        return tga.read_events(file, resolution=self.resolution, duration=self.duration)


TALK = Workload("talk", "1 month", None)
GROWTH = Workload("growth", "1 month", "forever")
SNAPSHOT = Workload("one snapshot", "100 years", None)
FINE = Workload("fine", None, "7 days")


def last_year_of(file: Path) -> Path:
    """The last 12 months of a log, for a peer whose time goes by the number of snapshots."""
    path = file.with_stem(f"{file.stem}-last-year")
    if not path.exists():
        events = pq.read_table(file)
        years = pc.year(events["time"])
        with whole_file(path) as draft:
            pq.write_table(events.filter(pc.equal(years, pc.max(years))), draft, _ROW_GROUP)
    return path


def as_csv(file: Path) -> Path:
    """The same log as text."""
    path = file.with_suffix(".csv")
    if not path.exists():
        events = pq.ParquetFile(file)
        with whole_file(path) as draft, pyarrow.csv.CSVWriter(draft, events.schema_arrow) as writer:
            for rows in events.iter_batches():
                writer.write_batch(rows)
    return path


def with_last_line(text: Path, name: str, line: str) -> Path:
    """The same text with one more line, where a reader finds it last."""
    path = text.with_stem(f"{text.stem}-with-{name}")
    if not path.exists():
        with whole_file(path) as draft, open(shutil.copyfile(text, draft), "a") as file:
            file.write(f"{line}\n")
    return path


def in_no_order(file: Path) -> Path:
    """The same log with its rows shuffled."""
    path = file.with_stem(f"{file.stem}-in-no-order")
    if not path.exists():
        events = pq.read_table(file)
        order = np.random.default_rng(0).permutation(len(events))
        with whole_file(path) as draft:
            pq.write_table(events.take(order), draft, _ROW_GROUP)
    return path


def without_ties(file: Path) -> Path:
    """The same log with the events of one second a millisecond apart, as peers differ on ties."""
    path = file.with_stem(f"{file.stem}-without-ties")
    if not path.exists():
        events = pq.read_table(file).sort_by("time")
        ticks = events["time"].cast(pa.int64()).to_numpy()
        times = pa.array(ticks + 1000 * (np.arange(len(ticks)) - ticks.searchsorted(ticks)))
        with whole_file(path) as draft:
            events = events.set_column(2, "time", times.cast(events["time"].type))
            pq.write_table(events, draft, _ROW_GROUP)
    return path


def with_long_ids(file: Path) -> Path:
    """The same log with ids like a blockchain's addresses, and with amounts in cents."""
    path = file.with_stem(f"{file.stem}-long-ids")
    if path.exists():
        return path
    events, rng = pq.read_table(file), np.random.default_rng(42)
    users = max(pc.max(events[end]).as_py() for end in ("src", "dst")) + 1
    addresses = pa.array((f"0x{rng.bytes(20).hex()}" for _ in range(users)), pa.large_string())
    schema = pa.schema(
        {
            "src": pa.string(),
            "dst": pa.string(),
            "time": _SCHEMA.field("time").type,
            "amount": pa.int64(),
        }
    )
    with whole_file(path) as draft, pq.ParquetWriter(draft, schema) as writer:
        for rows in events.to_batches(_ROW_GROUP):
            ends = (addresses.take(rows[end]) for end in ("src", "dst"))
            amounts = rng.integers(1, 100, len(rows)) * 500
            writer.write_table(pa.table([*ends, rows["time"], amounts], schema=schema))
    return path


def talk_file(folder: Path, events: int) -> Path:
    """A log like Wikipedia's talk pages: 13 years of growing traffic, with a few large hubs.

    It is written once, as Parquet with `src`, `dst` and `time`, in time order.
    """
    path = folder / f"talk-{events}.parquet"
    if path.exists():
        return path
    _write(path, _talk(events))
    return path


def write_talk_in_pieces(folder: Path, events: int) -> None:
    """The same log as a folder of files."""
    folder.mkdir()
    row_groups = _talk(events)
    for number in range(math.ceil(events / _ROW_GROUP / _GROUPS_PER_PIECE)):
        _write(folder / f"part-{number:04}.parquet", islice(row_groups, _GROUPS_PER_PIECE))


def without_sinks(file: Path) -> Path:
    """The log with a self-loop at each vertex that sends nothing.

    Libraries treat the rank of such vertices in different ways. Without any, they all agree.
    """
    path = file.with_stem(f"{file.stem}-without-sinks")
    if not path.exists():
        events = pq.read_table(file)
        sinks = np.setdiff1d(pc.unique(events["dst"]), pc.unique(events["src"]))
        loops = pa.table([sinks, sinks, pa.repeat(events["time"][-1], len(sinks))], schema=_SCHEMA)
        with whole_file(path) as draft:
            pq.write_table(pa.concat_tables([events, loops]), draft, _ROW_GROUP)
    return path


def _write(path: Path, row_groups: Iterable[pa.Table]) -> None:
    with whole_file(path) as draft, pq.ParquetWriter(draft, _SCHEMA) as writer:
        for rows in row_groups:
            writer.write_table(rows)


def _talk(events: int) -> Iterator[pa.Table]:
    rng = np.random.default_rng(2002)
    user_ids = rng.permutation(int(events * _USERS_PER_EVENT) + _FOUNDERS)
    for first in range(0, events, _ROW_GROUP):
        serial = np.arange(first, min(first + _ROW_GROUP, events))
        age = ((serial + rng.random(len(serial))) / events) ** (1 / _GROWTH)
        seconds = _FIRST + (age * (_LAST - _FIRST)).astype(np.int64)
        users = np.maximum(serial * _USERS_PER_EVENT, _FOUNDERS)
        src, dst = (user_ids[_draw_users(rng, users, veterans)] for veterans in (0.75, 0.3))
        yield pa.table([src, dst, seconds * 10**6], schema=_SCHEMA)


def _draw_users(rng: np.random.Generator, users: np.ndarray, veterans: float) -> np.ndarray:
    """Users by order of joining: a veteran by Zipf's law, else mostly a recent arrival."""
    veteran = np.exp(rng.uniform(0, np.log(users))) - 1
    recent = users * (1 - rng.beta(1 / 3, 1, len(users)))
    return np.where(rng.random(len(users)) < veterans, veteran, recent).astype(np.int64)
