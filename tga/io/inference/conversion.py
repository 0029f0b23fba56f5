"""Convert one batch of cells to typed rows, and record what it holds. This runs in tasks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.backends.installed import from_arrow_type
from physical.columns import RESERVED_PREFIX, Types
from physical.dataflow.flow import arrow_schema
from physical.kernels.arrays.tables import Flags, combined
from tga.errors import ArgumentError
from tga.io.inference.survey import SHOWN_ROWS, TOTALS, PlacedRow, Survey
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.names import words_of
from tga.io.rows.batches import LONGEST_SHOWN_ROW, BadRow, Batch
from tga.io.rows.frames import without_blank_rows
from tga.io.values.durations import lengths_of
from tga.io.values.numbers import TEXT, MisfitError, NumberReading, Numbers
from tga.io.values.shapes import flags_of
from tga.io.values.times import FLOORED, TimeReading, Times

FRACTION = f"{RESERVED_PREFIX}fraction"
"""The column that orders the events of one tick, if their times had fractions."""
EMPTY_PERIOD, MAY_BE_AN_ID = "start >= end", "an id 'NA', which may stand for a missing one"

_TOTAL = r"(?i)^((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|totalt|итого|合計|合计):?$"


class Readings(NamedTuple):
    """How each column of a table is to be parsed. Columns that are not named stay as they are."""

    time: TimeReading | None
    columns: Mapping[str, NumberReading]
    duration_unit: str | None = None


@dataclass(frozen=True)
class Conversion:
    """All that a task needs to know of a `MappedTable` and its readings."""

    readings: Readings
    zone: str
    input_types: Types
    roles: Mapping[str, str]
    parsed_times: list[str]
    time_format: str | None
    inferred: list[str]
    exact: list[str]
    markers_of_no_id: Mapping[str, tuple[str, ...]]
    """For each column of ids, the texts that stand for a missing id."""
    optional_roles: tuple[str, ...]
    repairs: bool
    includes_ends: bool

    @classmethod
    def of(cls, table: MappedTable, readings: Readings, zone: str) -> "Conversion":
        """The conversion of this table. Times without a zone are read as local times in `zone`."""
        return cls(
            readings,
            zone,
            table.raw.types,
            table.roles,
            table.unparsed_times if readings.time else [],
            table.options.time_format,
            table.inferred,
            list(table.exact),
            {name: table.markers_of_no_id(name) for name in table.ids},
            ("end", "duration", "op", *["start"] * table.may_lack_starts),
            table.options.on_invalid == "repair",
            table.options.closed == "both" or table.may_lack_starts,
        )

    @cached_property
    def types(self) -> Types:
        """The columns of the converted rows."""
        kinds = {name: reading.type for name, reading in self.readings.columns.items()}
        if (time := self.readings.time) is not None:
            kinds |= dict.fromkeys(self.parsed_times, time.type)
            kinds |= {FRACTION: pa.int64()} if time.kind == FLOORED else {}
        if "duration" in self.roles:
            kinds[self.roles["duration"]] = pa.int64()
        converted = {
            name: T.NullType() if kind == pa.null() else from_arrow_type(kind)
            for name, kind in kinds.items()
        }
        return {**self.input_types, **converted}

    @cached_property
    def schema(self) -> pa.Schema:
        """`types` as an Arrow schema, with the names c0, c1 and so on, which need no quoting."""
        return arrow_schema({f"c{number}": kind for number, kind in enumerate(self.types.values())})

    @property
    def required(self) -> list[str]:
        """The columns in which every converted row has a value."""
        return [name for role, name in self.roles.items() if role not in self.optional_roles]

    def applied(self, batch: Batch) -> tuple[pa.Table | None, Survey]:
        """Convert a batch, and return its good rows and its survey.

        The rows are None if some cells do not fit the readings, or the input must be read again.
        """
        work = self._worked(batch)
        is_done = not (work.survey.has_misfits or work.survey.findings)
        return work.rows() if is_done else None, work.survey

    def surveyed(self, batch: Batch) -> Survey:
        """The survey of a batch, without its converted rows. It is used for samples."""
        return self._worked(batch).survey

    def _worked(self, batch: Batch) -> "_Work":
        survey = Survey(line_counts={batch.split: batch.line_count}, findings=set(batch.findings))
        if batch.findings:
            return _Work(self, batch, survey)
        for row in batch.bad:
            survey.add_bad_rows(batch.split, [row], 1)
        work = _Work(self, without_blank_rows(batch), survey)
        # The order matters: a row that one step drops, such as a row of totals, must not affect the
        # types that later steps infer.
        work.drop_rows_without_ids()
        work.convert_times()
        work.convert_ids()
        work.convert_properties()
        return work


class _Work:
    """The state of one batch during its conversion. `columns` holds those converted so far."""

    def __init__(self, conversion: Conversion, batch: Batch, survey: Survey) -> None:
        self.conversion, self.batch, self.survey = conversion, batch, survey
        self.columns: dict[str, pa.Array] = {}

    def drop_rows_without_ids(self) -> None:
        for role, name in self.conversion.roles.items():
            if (markers := self.conversion.markers_of_no_id.get(name)) is None:
                continue
            if self._cells(name).null_count or pa.types.is_floating(self._cells(name).type):
                self._drop(flags_of(self._cells(name).is_null(nan_is_null=True)), f"no {role}")
            cells = self._cells(name)
            is_text = markers and cells.type == pa.string() and len(cells)
            if is_text and pc.min(pc.binary_length(cells)).as_py() <= max(map(len, markers)):
                is_marked = flags_of(pc.is_in(cells, pa.array(markers)))
                are_letters = not any(c.isdigit() for c in cells[:100].to_pylist())
                is_doubtful = is_marked & flags_of(pc.equal(cells, "NA")) & are_letters
                self._drop(is_marked & ~is_doubtful, f"no {role}")
                self._drop(is_doubtful[~is_marked | is_doubtful], MAY_BE_AN_ID)

    def convert_times(self) -> None:
        conversion, reading = self.conversion, self.conversion.readings.time
        problems = {}
        for role, name in conversion.roles.items():
            if role not in ("time", "start", "end", "duration"):
                continue
            cells = self._cells(name)
            are_empty = flags_of(cells.is_null())
            if role == "duration":
                lengths, are_valid = lengths_of(cells, conversion.readings.duration_unit)
                are_empty = (
                    are_empty if pa.types.is_duration(cells.type) else Times(cells, None).are_empty
                )
                self.columns[name] = pa.array(lengths, mask=~are_valid)
                problems["unreadable duration"] = ~are_valid & ~are_empty
                problems["a duration of zero or less"] = are_valid & (lengths <= 0)
            elif reading is not None and name in conversion.parsed_times:
                times = Times(cells, conversion.time_format, is_end=role == "end")
                self.survey.times |= times.profile
                zone = "UTC" if {"utc", "gmt"} & set(words_of(name)) else conversion.zone
                (ticks, are_valid), are_empty = (
                    times.ticks(reading, zone),
                    times.are_empty,
                )
                ticks = ticks.astype(np.int32) if reading.type == pa.date32() else ticks
                self.columns[name] = pa.array(
                    ticks, reading.type, None if are_valid.all() else ~are_valid
                )
                problems[f"unreadable {role}"] = ~are_valid & ~are_empty
                if reading.kind == FLOORED and times.quantities is not None:
                    self.columns[FRACTION] = pa.array(times.quantities.fraction)
            if role not in conversion.optional_roles:
                problems[f"no {role}"] = are_empty
        start, end = (self.columns.get(conversion.roles.get(role, "")) for role in ("start", "end"))
        if start is not None and end is not None:
            is_before = pc.less if conversion.includes_ends else pc.less_equal
            problems[EMPTY_PERIOD] = flags_of(is_before(end, start))
        are_left = np.ones(len(self.batch.lines), bool)
        for problem, rows in problems.items():
            self._drop(rows[are_left], problem)
            are_left &= ~rows

    def convert_ids(self) -> None:
        for role, name in self.conversion.roles.items():
            if name in self.conversion.markers_of_no_id:
                self._convert(name)
                if name in self.columns and self.columns[name].null_count:
                    self._drop(flags_of(self.columns[name].is_null()), f"no {role}")

    def convert_properties(self) -> None:
        names = dict.fromkeys([*self.conversion.inferred, *self.conversion.readings.columns])
        for name in names.keys() - self.conversion.markers_of_no_id.keys():
            self._convert(name)

    def rows(self) -> pa.Table:
        schema, own = self.conversion.schema, self.columns
        columns = (
            own[name] if name in own else self._cells(name) for name in self.conversion.types
        )
        typed = [
            values if values.type == field.type else values.cast(field.type)
            for values, field in zip(columns, schema, strict=True)
        ]
        return pa.table(typed, schema=schema)

    def _cells(self, name: str) -> pa.Array:
        # A sample omits the columns of unusual types, such as structs.
        if name not in self.batch.cells.column_names:
            return pa.nulls(len(self.batch.lines))
        return combined(self.batch.cells[name])

    def _convert(self, name: str) -> None:
        cells, reading = self._cells(name), self.conversion.readings.columns.get(name)
        if name not in self.conversion.inferred:
            if reading is not None:
                self.columns[name] = _whole(cells, name).cast(reading.type)
            return
        is_exact = name in self.conversion.exact
        numbers = Numbers(cells.cast(pa.string()), is_exact, is_exact and self.conversion.repairs)
        self.survey.numbers[name] = numbers.profile
        if "text" in numbers.profile.examples:
            line, text = (
                self.batch.lines[numbers.first_text_row()],
                numbers.profile.examples["text"],
            )
            row = BadRow(int(line), "", text[:LONGEST_SHOWN_ROW])
            self.survey.first_texts[name] = PlacedRow(self.batch.split, row)
        try:
            self.columns[name] = numbers.converted(reading or TEXT)
        except MisfitError:
            self.survey.has_misfits = True

    def _drop(self, rows: Flags, problem: str) -> None:
        if not rows.any():
            return
        dropped = self.batch.taken(rows)
        names = [f.name for f in dropped.cells.schema if _can_be_shown(f.name, f.type)]
        texts = {name: dropped.cells[name].cast(pa.string()).fill_null("") for name in names}
        are_totals = _are_totals(texts, self.conversion.roles)
        for kind, flags in ((TOTALS, are_totals), (problem, ~are_totals)):
            if len(positions := np.flatnonzero(flags)):
                first = [
                    BadRow(int(dropped.lines[row]), kind, _shown(texts, row))
                    for row in positions[:SHOWN_ROWS].tolist()
                ]
                self.survey.add_bad_rows(self.batch.split, first, len(positions))
        self.batch = self.batch.taken(~rows)
        self.columns = {name: pc.filter(values, ~rows) for name, values in self.columns.items()}


def _whole(cells: pa.Array, name: str) -> pa.Array:
    """Convert float ids back to integers: pandas makes them floats when one is missing."""
    if not pa.types.is_floating(cells.type):
        return cells
    numbers = cells.to_numpy(zero_copy_only=False)
    is_exact = (numbers % 1 == 0) & (np.abs(numbers) <= 2 ** (np.finfo(numbers.dtype).nmant + 1))
    if not is_exact.all():
        raise ArgumentError(
            f"tga: Ids are integers or strings, but {name!r} has floats such as "
            f"{numbers[is_exact.argmin()]}, which are not whole or may have been rounded."
        )
    return pa.array(numbers.astype(np.int64))


def _can_be_shown(name: str, kind: pa.DataType) -> bool:
    is_text = not (pa.types.is_nested(kind) or "binary" in str(kind))
    return is_text and not name.startswith(RESERVED_PREFIX)


def _shown(texts: Mapping[str, pa.ChunkedArray], row: int) -> str:
    return ", ".join(f"{name}={cells[row]}" for name, cells in texts.items())[:LONGEST_SHOWN_ROW]


def _are_totals(texts: Mapping[str, pa.ChunkedArray], roles: Mapping[str, str]) -> Flags:
    """Flag a report's rows of totals or units.

    Such a row has no ids or times, and either says "Total" or has no digit at all.
    """

    def having(pattern: str) -> dict[str, Flags]:
        return {n: pc.match_substring_regex(c, pattern).to_numpy() for n, c in texts.items()}

    says_total, has_word, has_digit = (
        having(_TOTAL),
        having(r"[^\s[:punct:]\x{2013}\x{2014}]"),
        having(r"\d"),
    )
    are_blank = (says_total[name] | ~has_word[name] for name in roles.values() if name in texts)
    is_remark = np.any([*says_total.values()], axis=0) | ~np.any([*has_digit.values()], axis=0)
    return reduce(np.logical_and, are_blank, is_remark)
