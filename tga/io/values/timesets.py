"""Gephi's column `timeset`: the intervals, or the instants, at which a row holds."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import RESERVED_PREFIX, Types, types_of
from physical.kernels.arrays.tables import END, START
from tga.errors import listed, warn
from tga.io.rows.batches import BadRow, Batch, Reshaping
from tga.io.rows.raw_table import RawTable
from tga.tables.closed_periods import next_tick
from tga.time.domain import TimeDomain

HAS_END = f"{RESERVED_PREFIX}has end"
"""The column that says whether a period includes its end.

It also marks a table that came from a timeset, whose rows may have no start.
"""

_SKIPS_START = f"{RESERVED_PREFIX}skips start"
_PERIOD = pa.schema(
    {START: pa.string(), END: pa.string(), _SKIPS_START: pa.bool_(), HAS_END: pa.bool_()}
)
_BRACKET = r"[\[(][^\[\]()]*+[\])]"
_TIMESET = re.compile(rf"<?\s*+{_BRACKET}(?:\s*+[;,]\s*+{_BRACKET})*+\s*+>?")
_ALWAYS = "[-Infinity, Infinity]"
_MOST_CHARACTERS = 1_000_000
_LISTS_INSTANTS = "Some bracket of a timeset has other than two times."


@dataclass(frozen=True)
class Timesets(Reshaping):
    """A row for each period, with `start` and `end` as text and flags for `with_exact_bounds`."""

    name: str
    are_instants: bool = False
    """Whether the brackets list instants, and not intervals.

    Gephi writes two instants just as it writes an interval, so this is set only once a bracket with
    another number of times is found.
    """

    def types_after(self, types: Types) -> Types:
        bounds = {START: T.StringType(), END: T.StringType()}
        flags = {_SKIPS_START: T.BooleanType(), HAS_END: T.BooleanType()}
        return {name: kind for name, kind in types.items() if name != self.name} | bounds | flags

    def revised(self, findings: Collection[Hashable]) -> Reshaping:
        is_news = _LISTS_INSTANTS in findings and not self.are_instants
        return replace(self, are_instants=True) if is_news else self

    def applied(self, batch: Batch) -> Batch:
        rows, periods, bad = [], [], []
        for row, cell in enumerate(batch.cells[self.name].to_pylist()):
            text = _ALWAYS if cell in (None, "<empty>") else cell
            if len(text) > _MOST_CHARACTERS or not _TIMESET.fullmatch(text):
                bad.append(BadRow(int(batch.lines[row]), "unreadable timeset", text[:60]))
                continue
            for bracket in re.findall(_BRACKET, text):
                times = [time.strip() for time in bracket[1:-1].split(",")]
                if self.are_instants and text != _ALWAYS:
                    own = [(time, time, False, True) for time in times]
                elif len(times) == 2:
                    start = None if times[0].lower().startswith("-inf") else times[0]
                    own = [(start, times[1], bracket[0] == "(", bracket[-1] == "]")]
                else:
                    return batch.found(_LISTS_INSTANTS)
                rows += [row] * len(own)
                periods += own
        batch = batch.taken(np.array(rows, np.int64))
        for position, column in enumerate(_PERIOD):
            values = pa.array([period[position] for period in periods], column.type)
            batch = batch.with_column(column.name, values)
        return replace(batch, cells=batch.cells.drop_columns([self.name]), bad=(*batch.bad, *bad))


def timeset_column(raw: RawTable) -> str | None:
    """The name of the column that holds Gephi's timesets, if there is one.

    A table with its own column `start` or `end` is taken to have none.
    """
    names = [n for n in raw.names if re.fullmatch(r"(?i)time[ _]?set|(time[ _]?)?interval", n)]
    if not names or {START, END} & {name.lower() for name in raw.names}:
        return None
    return next((n for n in names if any(map(_TIMESET.fullmatch, raw.sample[n]))), None)


def with_a_row_for_each_period(raw: RawTable) -> RawTable:
    """Replace the timeset with the columns of a period."""
    name = str(timeset_column(raw))
    others = (each for each in raw.names if each != name)
    if changing := [
        n for n in others if any(re.match(r"<[\[(].*[\])]>$", c) for c in raw.sample[n])
    ]:
        warn(f"The changing values of {listed(changing)} in {raw.source} stay text. Export GEXF.")
    return raw.reshaped(Timesets(name))


def with_exact_bounds(frames: list[DataFrame], zone: str, source: str) -> list[DataFrame]:
    """Make the periods from timesets half-open.

    A period without a start begins at the earliest time in any of the timesets.
    """
    timed = [frame for frame in frames if HAS_END in frame.columns]
    if not timed:
        return frames
    time = TimeDomain.of(types_of(timed[0])[START], zone, START)
    earliest = F.least(F.min(time.ticks(F.col(START))), F.min(time.ticks(F.col(END))))
    figures = [frame.agg(earliest, F.count_if(F.isnull(START))).collect()[0] for frame in timed]
    first = time.literal(min((row[0] for row in figures if row[0] is not None), default=0))
    if count := sum(row[1] for row in figures):
        warn(
            f"{count:,} period(s) of {source} or its vertices have no start, "
            "and begin with the first time."
        )
    start = F.when(F.col(_SKIPS_START), next_tick(F.col(START), time)).otherwise(F.col(START))
    bounds = {
        START: F.coalesce(start, first.cast(time.type)),
        END: F.when(F.col(HAS_END), next_tick(F.col(END), time)).otherwise(F.col(END)),
    }
    return [
        each.withColumns(bounds).drop(_SKIPS_START, HAS_END) if HAS_END in each.columns else each
        for each in frames
    ]
