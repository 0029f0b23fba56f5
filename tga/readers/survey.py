"""One pass over a whole file, which finds out what its cells can be read as."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import column, types_of
from tga.readers import times, values
from tga.readers.roles import ID_ROLES, TIME_ROLES
from tga.readers.sheet import FLAW, Sheet
from tga.readers.text.rows import MENDABLE
from tga.readers.times import Spelling
from tga.readers.values import Style

_STILL_THERE = [*values.MISSING, "", "nan", "inf", "infinity", "present", "now", "open", "ongoing"]


@dataclass(frozen=True, eq=False)
class Cast:
    """A sheet, and which of its columns plays which role."""

    sheet: Sheet
    roles: Mapping[str, str]
    key: str | None = None
    """The column that the user has named with `key=`. Unlike a role's, its cells may be empty."""

    @property
    def ids(self) -> list[str]:
        """The columns of vertex ids."""
        return [name for role, name in self.roles.items() if role in ID_ROLES]

    @property
    def spelled_times(self) -> list[str]:
        """The columns of times, as far as they are text or numbers."""
        types = types_of(self.sheet.frame)
        names = (name for role, name in self.roles.items() if role in TIME_ROLES)
        return [name for name in names if isinstance(types[name], T.StringType | T.NumericType)]

    @property
    def is_complete(self) -> Column:
        """Whether a row is sound, and has a cell for each role but the end."""
        needed = [self.has(role) for role in self.roles if role != "end"]
        sound = [F.col(FLAW).isNull()] * (FLAW in self.sheet.frame.columns)
        return reduce(Column.__and__, needed + sound)

    def has(self, role: str) -> Column:
        """Whether a row has a cell for the role."""
        cell = column(name := self.roles[role])
        is_text_id = role in ID_ROLES and name in self.sheet.text
        return cell.isNotNull() & ~cell.isin(values.NO_ID) if is_text_id else cell.isNotNull()

    def time_cell(self, name: str) -> Column:
        """A time as text; null for an end that has not come."""
        cell = column(name).cast("string")
        if name == self.roles.get("end"):
            return F.when(~F.lower(cell).isin(_STILL_THERE), cell)
        return cell

    def time_sample(self) -> list[str]:
        """The first times."""
        cells = (cell for name in self.spelled_times for cell in self.sheet.sample[name])
        return [cell for cell in cells if cell.lower() not in _STILL_THERE]

    def is_readable(self, spelling: Spelling) -> Column:
        """Whether a row's times are spelled this way."""
        cells = map(self.time_cell, self.spelled_times)
        fits = (cell.isNull() | spelling.parse(cell).isNotNull() for cell in cells)
        return reduce(Column.__and__, fits, F.lit(True))


@dataclass(frozen=True)
class Survey:
    """What the cells of a sheet turned out to be. All but the first two count complete rows."""

    rows: int
    flaws: list[str]
    complete: int
    readable: Mapping[Spelling, int]
    styles: Mapping[str, Style]
    """Of the columns that have cells, and may be more than text."""
    misfits: Mapping[str, str | None]
    """For each of them, a cell that is only text."""
    gaps: Mapping[str, str | None]
    """And one that says "missing"."""
    empty: list[str]
    """The columns without any cell."""
    extent: tuple[float, float] | None
    """Of the times but the ends, read as numbers."""


def survey(cast: Cast, spellings: Sequence[Spelling]) -> Survey:
    """Ask all questions in one query."""
    sheet, good = cast.sheet, cast.is_complete
    others = set(cast.roles.values()) - set(cast.ids)
    typed = [n for n in sheet.text if n not in others and values.may_be_typed(sheet.sample[n])]
    flaw = F.col(FLAW) if FLAW in sheet.frame.columns else F.lit(None).cast("string")
    cells: dict[Hashable, Column] = {"good": good, "flaw": flaw}
    for name in typed:
        cells[name, "cell"] = F.when(good, column(name))
        cells[name, "styles"] = F.when(good, values.styles_of(column(name)))
    for spelling in spellings:
        cells[spelling] = good & cast.is_readable(spelling)
    starts = [name for name in cast.spelled_times if name != cast.roles.get("end")]
    if times.NUMBERS in spellings and starts:
        cells["number"] = F.when(good, F.abs(cast.time_cell(starts[0]).try_cast("double")))
    at = {key: F.col(f"c{i}") for i, key in enumerate(cells)}
    rows = sheet.frame.select(*(cell.alias(f"c{i}") for i, cell in enumerate(cells.values())))

    questions: dict[Hashable, Column] = {
        "rows": F.count("*"),
        "complete": F.count_if(at["good"]),
        "flaws": F.array_compact(F.array(*(F.max(F.when(at["flaw"] == f, f)) for f in MENDABLE))),
    }
    questions |= {spelling: F.count_if(at[spelling]) for spelling in spellings}
    for name in typed:
        cell, styles = at[name, "cell"], at[name, "styles"]
        questions[name, "styles"] = F.bit_and(styles)
        questions[name, "misfit"] = F.min(F.when(styles == int(Style.EXACT), cell))
        questions[name, "gap"] = F.min(F.when(styles.isNull(), cell))
    if "number" in at:
        number = F.when(at["number"] < float("inf"), at["number"])
        questions |= {"least": F.min(number), "greatest": F.max(number)}
    answers = dict(zip(questions, rows.agg(*questions.values()).collect()[0], strict=True))
    empty = [n for n in typed if answers[n, "styles"] is None and answers[n, "gap"] is None]
    typed = [name for name in typed if answers[name, "styles"] is not None]
    return Survey(
        answers["rows"],
        answers["flaws"],
        answers["complete"],
        {spelling: answers[spelling] for spelling in spellings},
        {name: Style(answers[name, "styles"]) for name in typed},
        {name: answers[name, "misfit"] for name in typed},
        {name: answers[name, "gap"] for name in typed},
        [name for name in empty if name not in cast.ids],
        None if answers.get("least") is None else (answers["least"], answers["greatest"]),
    )
