"""Infer the column types of all tables in one call to a reader, and convert their rows.

The first rows suggest a reading of each column: its type and how to parse it. A pass converts all
rows with those readings, and surveys them. If the survey leads to other readings, which is rare,
there is another pass.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import types as T

from tga.errors import ReadError
from tga.io.inference import reports
from tga.io.inference.conversion import Conversion, Readings
from tga.io.inference.id_choice import choose_ids
from tga.io.inference.passes import Pass, TypedRows
from tga.io.inference.survey import Survey
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.names import is_calendar_name
from tga.io.rows.batches import Batch, Rows
from tga.io.values.number_choice import NumberChoice, NumberQuestion, choose_number, decimal_mark
from tga.io.values.numbers import TEXT, Fit, NumberReading, Seen
from tga.io.values.time_choice import TimeChoice, TimeHints, TimeQuestion, choose_time
from tga.io.values.time_formats import TICKS
from tga.plan.schema import EDGE_QUALIFIERS

_MOST_PASSES = 12
"""The limit on passes.

Each settles the file format, times, ids or properties, so few are needed.
"""


class Choices(NamedTuple):
    """How to parse the columns of one table, each with any error or warning for the user."""

    time: TimeChoice | None
    columns: dict[str, NumberChoice]
    duration_unit: str | None

    @property
    def readings(self) -> Readings:
        """The chosen readings alone, without their errors and warnings."""
        columns = {name: choice.reading for name, choice in self.columns.items()}
        return Readings(self.time and self.time.reading, columns, self.duration_unit)


def typed_tables(tables: Sequence[MappedTable], wishes: TimeHints, zone: str) -> list[TypedRows]:
    """The good rows of each table, whose columns keep their names. Bad rows are reported."""
    tables = [replace(t, raw=replace(t.raw, rows=t.raw.rows.in_zone(zone))) for t in tables]
    surveys = _sampled_surveys(tables, wishes, zone)
    passes: dict[int, Pass] = {}
    unchanged = {}
    for _ in range(_MOST_PASSES):
        choices, is_settled = _choices(tables, surveys, wishes), True
        for number, (table, own) in enumerate(zip(tables, choices, strict=True)):
            rows, last = table.raw.rows, passes.get(number)
            if last is None and _needs_no_change(table, own):
                if number not in unchanged:
                    unchanged[number] = rows.unchanged()
                if unchanged[number] is not None:
                    continue
            if last and (last.rows, last.conversion.readings) == (rows, own.readings):
                continue
            if last:
                last.discard()
            order_by = table.roles["time"] if table.is_log else None
            passes[number] = Pass.run(rows, Conversion.of(table, own.readings, zone), order_by)
            found, is_settled = passes[number].survey, False
            if not found.findings:
                surveys[number] = found
            elif (better := rows.revised(found.findings)) is not rows:
                tables[number] = replace(table, raw=replace(table.raw, rows=better))
            else:
                break
        if is_settled and not any(each.survey.findings for each in passes.values()):
            break
    else:
        raise ReadError(f"{tables[0].raw.source} gives other rows each time that it is read.")
    for table, survey, own in zip(tables, surveys, choices, strict=True):
        reports.report(table, survey, own.time, own.columns)
    return [
        passes[number].typed_rows() if number in passes else TypedRows(unchanged[number])  # type: ignore[arg-type]
        for number in range(len(tables))
    ]


def _sampled_surveys(tables: Sequence[MappedTable], wishes: TimeHints, zone: str) -> list[Survey]:
    """Survey a sample of each table twice.

    The first round settles the times, so that the second can leave out the rows with bad times.
    """
    samples = [_sample(t.raw.rows) if t.unparsed_times or t.inferred else None for t in tables]
    surveys = [Survey() for _ in tables]
    for _ in range(2):
        choices = _choices(tables, surveys, wishes, keeps_integers=False)
        surveys = [
            Conversion.of(table, own.readings, zone).surveyed(sample) if sample else Survey()
            for table, own, sample in zip(tables, choices, samples, strict=True)
        ]
    return [Survey(survey.times, survey.numbers) for survey in surveys]


def _sample(rows: Rows) -> Batch:
    first = rows.first_batch()
    batches = [first, *(probe for probe in rows.probes() if not probe.findings)]
    cells = pa.concat_tables(batch.cells for batch in batches).combine_chunks()
    return replace(first, cells=cells, lines=np.concatenate([batch.lines for batch in batches]))


def _needs_no_change(table: MappedTable, choices: Choices) -> bool:
    has_work = choices.time or choices.columns or "duration" in table.roles
    return not (has_work or table.raw.rows.may_have_blank_rows)


def _choices(
    tables: Sequence[MappedTable],
    surveys: Sequence[Survey],
    wishes: TimeHints,
    keeps_integers: bool = True,
) -> list[Choices]:
    times = [_time(t, s, surveys, wishes) for t, s in zip(tables, surveys, strict=True)]
    if any(map(_is_on_the_calendar, tables, times)):  # A graph has one kind of time.
        wishes = TimeHints(wants_calendar=True)
        times = [_time(t, s, surveys, wishes) for t, s in zip(tables, surveys, strict=True)]
    found = []
    for table, survey, time, ids in zip(
        tables, surveys, times, choose_ids(tables, surveys), strict=True
    ):
        # A duration without a unit is refused later, so the default of seconds does no harm.
        unit = (table.duration_unit or "seconds") if _is_on_the_calendar(table, time) else None
        if keeps_integers and _are_ticks_already(table, time):
            time = None
        found.append(Choices(time, ids | _properties(table, survey), unit))
    return found


def _time(
    table: MappedTable, survey: Survey, surveys: Sequence[Survey], wishes: TimeHints
) -> TimeChoice | None:
    if not (names := table.unparsed_times):
        return None
    where, others = f"column {names[0]!r} of {table.raw.source}", [each.times for each in surveys]
    counts = survey.times.counts
    # A text file may have been exported by a spreadsheet, which writes dates as day numbers.
    is_exported = table.raw.is_text and counts["days of this century"] == counts["numbers"]
    suggests_dates = is_calendar_name(names[0]) or is_exported
    question = TimeQuestion(survey.times, where, table.options.time_format, suggests_dates)
    if table.has_timed_durations and not wishes.wants_ticks:
        choice = choose_time(question, TimeHints(wants_calendar=True), others)
        if not choice.refusal:
            return choice
    return choose_time(question, wishes, others)


def _is_on_the_calendar(table: MappedTable, time: TimeChoice | None) -> bool:
    kinds = (table.raw.types[name] for name in table.times)
    if any(isinstance(kind, T.DateType | T.TimestampType | T.TimestampNTZType) for kind in kinds):
        return True
    return time is not None and not time.refusal and time.reading.type != pa.int64()


def _are_ticks_already(table: MappedTable, time: TimeChoice | None) -> bool:
    are_whole = all(isinstance(table.raw.types[n], T.IntegralType) for n in table.unparsed_times)
    return time is not None and are_whole and not time.refusal and time.reading.kind == TICKS


def _properties(table: MappedTable, survey: Survey) -> dict[str, NumberChoice]:
    names = [name for name in table.inferred if name not in (*table.ids, table.key)]
    decimal = table.options.decimal or decimal_mark(map(survey.profile_of, names))
    choices = {}
    for name in names:
        profile, is_european = survey.profile_of(name), table.raw.delimiter in (";", "\t")
        choices[name] = choose_number(
            NumberQuestion(profile, name in table.exact, decimal, is_european)
        )
        if name.lower() in EDGE_QUALIFIERS and not profile.seen:
            choices[name] = NumberChoice(TEXT)
    if (key := table.key) is not None and key in table.inferred:
        # Keys are integers if all are. Otherwise they stay text, so that 1.10 is not 1.1.
        profile = survey.profile_of(key)
        is_whole = (
            Fit.LONG in profile.fits and Seen.VALUE in profile.seen and key not in table.as_text
        )
        choices[key] = NumberChoice(NumberReading(pa.int64(), Fit.LONG) if is_whole else TEXT)
    numbers = (
        n for n in table.as_text if table.raw.types[n] != T.StringType() and n not in table.ids
    )
    return choices | dict.fromkeys(numbers, NumberChoice(TEXT))
