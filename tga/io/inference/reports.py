"""Report a survey's results: raise for ambiguous or bad rows, and warn of lost values."""

import re
from collections.abc import Mapping

from pyspark.sql import Row

from tga.errors import IntegrityError, ReadError, warn
from tga.io.inference.conversion import EMPTY_PERIOD, MAY_BE_AN_ID
from tga.io.inference.survey import SHOWN_ROWS, TOTALS, PlacedRow, Survey
from tga.io.roles.mapped_table import MappedTable
from tga.io.text.encodings import UNDECODABLE, undecodable
from tga.io.values.number_choice import NumberChoice
from tga.io.values.numbers import TEXT
from tga.io.values.time_choice import TimeChoice
from tga.io.values.times import DATES
from tga.tables.closed_periods import CLOSED_ADVICE

_ADVICE = {
    EMPTY_PERIOD: CLOSED_ADVICE,
    MAY_BE_AN_ID: "If 'NA' is an id, name its column in as_text=.",
}


def report(
    table: MappedTable, survey: Survey, time: TimeChoice | None, columns: Mapping[str, NumberChoice]
) -> None:
    """Raise unless the table has one plausible reading, and no bad rows that must be fixed."""
    source = table.raw.source
    if UNDECODABLE in survey.bad_rows and table.options.encoding is None:
        place = _place(table, survey, survey.bad_rows[UNDECODABLE][0], with_path=True)
        raise ReadError(undecodable(place[0].upper() + place[1:]))
    if time is not None:
        if time.refusal:
            raise ReadError(time.refusal)
        order = f", {time.reading.order}" if survey.times.counts["doubtful"] else ""
        described = f"{'timestamps' if time.reading.has_clock else DATES}{order}"
        table.raw.facts["times"] = described if time.reading.kind == DATES else time.reading.kind
    for name in (*table.ids, table.key):
        if rounded := survey.profile_of(str(name)).examples.get("rounded"):
            raise ReadError(
                f"Column {name!r} of {source} has ids like {rounded}, which a spreadsheet has "
                "rounded. Export them again, as text."
            )
    _report_bad_rows(table, survey)
    for name, choice in columns.items():
        if choice.refusal:
            raise ReadError(_filled(choice.refusal, name, table, survey))
    for name, choice in columns.items():
        profile = survey.profile_of(name)
        if choice.notice:
            warn(_filled(choice.notice, name, table, survey))
        if profile.forgiven:
            warn(f"Read {profile.forgiven:,} cell(s) of {name!r} in {source} as null: not numbers.")
        if "error" in profile.examples and choice.reading != TEXT:
            warn(f"Read {profile.examples['error']!r} in column {name!r} of {source} as missing.")


def _report_bad_rows(table: MappedTable, survey: Survey) -> None:
    source, problems = table.raw.source, survey.problems.keys() - {TOTALS}
    if totals := survey.problems[TOTALS]:
        example = survey.bad_rows[TOTALS][0].row.text
        warn(f"Skipped {totals:,} row(s) of {TOTALS} in {source}: {example!r:.80}.")
    if not problems:
        return
    count = sum(survey.problems[problem] for problem in problems)
    # Each problem is shown once before any is shown twice.
    ranked = ((i, row) for problem in problems for i, row in enumerate(survey.bad_rows[problem]))
    shown = sorted(row for _, row in sorted(ranked)[:SHOWN_ROWS])
    places = [_place(table, survey, each) for each in shown]
    advice = "".join(f" {_ADVICE[problem]}" for problem in _ADVICE if problem in problems)
    lines = [
        ": ".join(filter(None, (place, row.problem, row.text)))
        for place, (_, row) in zip(places, shown, strict=True)
    ]
    what = f"{count:,} row(s) that cannot be read"
    if table.options.on_invalid == "repair":
        warn("\n  ".join([f"Repaired in {source}: {what}: skipped.{advice} Such as:", *lines]))
        return
    first = f"Invalid rows in {source}. Fix them, or pass on_invalid='repair'.{advice}"
    samples = [
        Row(file=placed.split.file, line=survey.line_of(placed), problem=row.problem, text=row.text)
        for placed, row in ((each, each.row) for each in shown)
    ]
    raise IntegrityError("\n  ".join([f"{first}\n{what}, such as:", *lines]), count, samples)


def _place(table: MappedTable, survey: Survey, placed: PlacedRow, with_path: bool = False) -> str:
    """A row's position for messages, such as "line 7 of b.csv". Empty for a Spark DataFrame."""
    if not (unit := table.raw.rows.line_name):
        return ""
    file = placed.split.file if with_path else re.split(r"[/\\]", placed.split.file)[-1]
    return f"{unit} {survey.line_of(placed)}" + (f" of {file}" if file else "")


def _filled(message: str, name: str, table: MappedTable, survey: Survey) -> str:
    """Fill in the "{column}" and "{text}" placeholders in the message of a `NumberChoice`."""
    parts = {"column": f"column {name!r} of {table.raw.source}"}
    if first := survey.first_texts.get(name):
        place = _place(table, survey, first)
        parts["text"] = f"{first.row.text!r}, in {place}," if place else repr(first.row.text)
    return re.sub(r"\{(column|text)\}", lambda field: parts.get(field[1], field[0]), message)
