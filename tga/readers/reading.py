"""From sheets to tables with real ids, times and numbers. What is guessed, the user is told."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import column, columns_named, select, types_of
from tga.errors import ReadError, warn
from tga.inputs import tables, validation
from tga.inputs.keys import KEY, Key, names_a_column
from tga.inputs.validation import Fault, OnInvalid
from tga.plan.schema import EDGE_QUALIFIERS
from tga.readers import times, values
from tga.readers.columns import has_whole_ids, id_columns, key_columns, property_columns
from tga.readers.files import Files, Paths, parsed_once
from tga.readers.formats import open_sheet
from tga.readers.roles import TIME_ROLES, ColumnRef, expecting, find_columns
from tga.readers.sheet import FILE, FLAW, FileOptions, Sheet
from tga.readers.survey import Cast, Survey, survey
from tga.readers.time_choice import choose_spelling
from tga.readers.times import Spelling
from tga.time.domain import zone_of

_CLOCK = re.compile(r"\d\d?:\d\d[:.\d]*( ?[AP]M)?", re.I)


@dataclass(frozen=True)
class Reading:
    """One call of a reader. The files that it reads share one kind of id and of time."""

    spark: SparkSession
    options: FileOptions
    time_format: str | None
    zone: str
    on_invalid: OnInvalid
    wants_calendar: bool = False
    """Whole numbers are epoch times, and not ticks."""
    facts: dict[str, str] = field(default_factory=dict)
    """What was detected in the first file."""

    @classmethod
    def of(
        cls,
        options: FileOptions,
        time_format: str | None,
        timezone: str | tzinfo | None,
        on_invalid: OnInvalid,
        vertices: object = None,
    ) -> "Reading":
        """In the session of `vertices` if that is a DataFrame, else in the current one."""
        validation.check_mode(on_invalid)
        spark = tables.session_of(vertices)
        return cls(spark, options, time_format, zone_of(spark, timezone), on_invalid)

    def sheet(self, path: Paths, given: Mapping[str, ColumnRef], least_columns: int = 3) -> Sheet:
        """The table in a file that should have these roles."""
        return open_sheet(Files.at(self.spark, path), self.options, expecting(given, least_columns))

    def cast(self, sheet: Sheet, given: Mapping[str, ColumnRef], key: Key = None) -> Cast:
        """The sheet with its roles, and the column that `key` names, if it names one."""
        roles, guesses = find_columns(sheet, {**given, KEY: key} if names_a_column(key) else given)
        for guess in guesses:
            warn(guess)
        return Cast(sheet, {role: roles[role] for role in given}, roles.get(KEY))

    def tables(self, casts: Sequence[Cast]) -> list[DataFrame]:
        """The rows that can be read, in their types. Columns keep their names."""
        main = casts[0]
        self.facts.update(main.sheet.facts)
        self.facts.update({role: f"column {name!r}" for role, name in main.roles.items()})
        if main.key:
            self.facts[KEY] = f"column {main.key!r}"
        if all(map(self._is_typed, casts)):
            return [cast.sheet.frame for cast in casts]
        joined = [_with_date_and_clock_joined(cast) for cast in casts]
        sample = [cell for cast in joined for cell in cast.time_sample()]
        if rounded := next(filter(values.ROUNDED.fullmatch, sample), None):
            raise ReadError(
                f"{main.sheet.source} has times like {rounded}, which a spreadsheet has rounded. "
                "Export them again, with all their digits."
            )
        if self.time_format:
            spellings = [times.given_spelling(self.time_format, self.zone)]
        else:
            spellings = times.spellings_for(sample, self.zone) or [times.TICKS]
        surveys = [survey(cast, spellings) for cast in joined]
        better = [c.sheet.mended(found.flaws) for c, found in zip(casts, surveys, strict=True)]
        if any(better):
            pairs = zip(casts, better, strict=True)
            return self.tables([replace(cast, sheet=sheet or cast.sheet) for cast, sheet in pairs])
        where = f"column {next(iter(main.spelled_times), 'time')!r} of {main.sheet.source}"
        best, spelling, guesses = choose_spelling(surveys, sample, self.wants_calendar, where)
        if sample:
            self.facts["times"] = spelling.name
        for guess in [*(guess for cast in casts for guess in cast.sheet.guesses), *guesses]:
            warn(guess)
        return self._converted(joined, surveys, best, spelling)

    def _is_typed(self, cast: Cast) -> bool:
        if FLAW in cast.sheet.frame.columns:
            return False
        types = types_of(cast.sheet.frame)
        are_ticks = all(isinstance(types[name], T.IntegralType) for name in cast.spelled_times)
        return not cast.spelled_times or (
            are_ticks and not (self.wants_calendar or self.time_format)
        )

    def _converted(
        self, casts: list[Cast], surveys: list[Survey], surveyed: Spelling, spelling: Spelling
    ) -> list[DataFrame]:
        are_whole = all(map(has_whole_ids, casts, surveys))
        cleaned = [
            self._without_bad_rows(cast, found, surveyed, spelling, are_whole)
            for cast, found in zip(casts, surveys, strict=True)
        ]
        if cleaned != casts:  # A skipped row, such as one of totals, must not decide a type.
            surveys = [survey(cast, [spelling]) for cast in cleaned]
            return self._converted(cleaned, surveys, spelling, spelling)
        frames = []
        for cast, found in zip(casts, surveys, strict=True):
            columns = columns_named(cast.sheet.names)
            columns |= property_columns(cast, found, self.options.decimal)
            columns |= id_columns(cast, found, are_whole) | key_columns(cast, found)
            columns |= {name: spelling.parse(cast.time_cell(name)) for name in cast.spelled_times}
            table = select(cast.sheet.frame, columns)
            frames.append(parsed_once(table) if FLAW in cast.sheet.frame.columns else table)
        return frames

    def _without_bad_rows(
        self, cast: Cast, found: Survey, surveyed: Spelling, spelling: Spelling, whole_ids: bool
    ) -> Cast:
        gaps = [name for name in cast.ids if whole_ids and found.gaps.get(name)]
        if found.readable[surveyed] == found.rows and not gaps:
            return cast
        frame = cast.sheet.frame
        problems = [F.col(FLAW)] * (FLAW in frame.columns)
        for role, name in cast.roles.items():
            has = (
                cast.has(role) & ~values.is_missing(column(name))
                if name in gaps
                else cast.has(role)
            )
            problems += [F.when(~has, f"no {role}")] * (role != "end")
        problem = F.coalesce(*problems, F.when(~cast.is_readable(spelling), "unreadable time"))
        is_good = problem.isNull()
        shown = {"[file]": F.col(FILE)} if FILE in frame.columns else {}
        shown |= {"[problem]": problem}
        shown |= columns_named(cast.sheet.names)
        fault = Fault(select(frame.where(~is_good), shown), "row(s) that cannot be read", "skipped")
        on_invalid: OnInvalid = "repair" if self.on_invalid == "repair" else "raise"
        validation.report(validation.count([fault]), on_invalid, cast.sheet.source)
        return replace(cast, sheet=replace(cast.sheet, frame=frame.where(is_good)))


def under_role_names(frame: DataFrame, roles: Mapping[str, str]) -> DataFrame:
    """Another column that has the name of a role gets an underscore after it."""
    role_of = {name: role for role, name in roles.items()}
    taken = {*roles, *TIME_ROLES[1:]}
    names = (role_of.get(name, name + "_" * (name.lower() in taken)) for name in frame.columns)
    return with_lowercase_qualifiers(frame.toDF(*names))


def with_lowercase_qualifiers(frame: DataFrame, but: Sequence[str] = ()) -> DataFrame:
    """`Label` and `KEY` tell edges apart just as `label` and `key` do."""
    odd = [n for n in frame.columns if n != n.lower() in EDGE_QUALIFIERS and n not in but]
    return frame.withColumnsRenamed({name: name.lower() for name in odd}) if odd else frame


def _with_date_and_clock_joined(cast: Cast) -> Cast:
    """Where the times are hours of the day, and a column `date` has the days."""
    sheet, time = cast.sheet, cast.roles.get("time")
    date = next((name for name in sheet.names if name.lower() == "date" and name != time), None)
    if not date or time not in cast.spelled_times:
        return cast
    if not sheet.sample[time] or not all(map(_CLOCK.fullmatch, sheet.sample[time][:10])):
        return cast
    both = F.concat(column(date).cast("string"), F.lit(" "), column(time))
    columns = columns_named(name for name in sheet.frame.columns if name != date) | {time: both}
    cells = [" ".join(pair) for pair in zip(sheet.sample[date], sheet.sample[time], strict=False)]
    text = [name for name in sheet.text if name != date]
    head = {**sheet.sample, time: cells}
    joined = replace(sheet, frame=select(sheet.frame, columns), text=text, head=head)
    return replace(cast, sheet=joined)
