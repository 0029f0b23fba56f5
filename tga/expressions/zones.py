"""Evaluating a user's expression in the graph's time zone, where the session has another.

SQL is rewritten part by part where it can be. Otherwise the whole expression is evaluated on the
graph's wall clock. Spark has no public way to look inside a Column, so its text decides about that.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from physical.columns import RESERVED_PREFIX, column, columns_named, quoted, select, types_of
from tga.expressions.checker import Scope
from tga.expressions.sql import Node, tree_of
from tga.expressions.zoned_sql import NotRewritableError, Rewriter, names_a_zone
from tga.time import wall_clock
from tga.time.domain import has_clock_changes
from tga.time.wall_clock import LONG_UNITS, SHORT_UNITS, has_instants, off_wall_clock, on_wall_clock

_INSTANT = f"{RESERVED_PREFIX}instant "
_NUMBERS = count()
_TEXT = r"'[^']*'|\"[^\"]*\""
_NAME = r"(?:`[^`]+`|\w+)"
_PATH = rf"(?<![\w.`]){_NAME}(?:\.{_NAME})?(?![\w.`(])"
_MEETS = r"(?:-|<=>|[<>!=]=|<>|[<>=])"
_NUMBER_TYPES = r"(long|bigint|int|integer|double|float|decimal)\b"
_TO_EPOCH = r"\b(?:unix_(?:timestamp|seconds|millis|micros)|to_unix_timestamp)\s*\(\s*"


def _calls(names: Collection[str]) -> str:
    return rf"\b({'|'.join(sorted(names))})\s*\("


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


_ADDS_DAYS = _any_of(rf"\binterval\s+'?[-+]?\s*\d+'?\s*{LONG_UNITS}")
_READS_CALENDAR = _any_of(
    _calls(wall_clock.CLOCK_FUNCTIONS),
    _ADDS_DAYS.pattern,
    rf"\btimestamp_?(add|diff)\s*\(\s*'?{LONG_UNITS}",
    r"\|\||\b[ir]?like\b",
    r"(\bas\s+|::\s*)(date|string|varchar|timestamp_ntz)",
    r"\bcurrent_date\b|(date|timestamp(_ltz|_ntz)?)\s*\(?\s*['\"]",
    r"['\"]\d{4}(-\d\d?){0,2}([ T][\d:.]*)?['\"]",  # Text that Spark would cast to a time.
    r"(?<!['\"])\b\d{4}-\d\d-\d\d(?![ T]\d)\b",  # A date from Python.
)
_HAS_INSTANTS = _any_of(
    _TO_EPOCH,
    _calls(["timestamp_seconds", "timestamp_millis", "timestamp_micros", "now"]),
    r"\bcurrent_timestamp\b|\d\s+as\s+timestamp\b|\btimestamp\s*\(\s*\d",
    wall_clock.OFFSET + "['\"]",
    r"(?<!['\"])\b\d{4}-\d\d-\d\d[ T]\d",  # A datetime from Python.
)
_TIME_WITH_OFFSET = _any_of(rf"['\"][-\d]+[ T]{wall_clock.OFFSET}['\"]")
_MAKES_TIMESTAMP = _any_of(_calls(wall_clock.PARSING_FUNCTIONS), r"(\bas\s+|::\s*)timestamp\b")
_COMPUTES_TIMESTAMP = _any_of(_MAKES_TIMESTAMP.pattern, _calls(["date_trunc", "make_timestamp"]))
_PARSES = _any_of(_MAKES_TIMESTAMP.pattern, _calls(["unix_timestamp", "to_unix_timestamp"]))
_CASTS_TO_NUMBER = _any_of(rf"\)\s*(as\s+|::\s*){_NUMBER_TYPES}")
_FROM_UNIXTIME = _any_of(_calls(["from_unixtime"]))
_TRUNCATES = _any_of(_calls(["date_trunc"]))
_COUNTS_HOURS = _any_of(
    rf"\b(date_trunc|(timestamp|date)_?(add|diff))\s*\(\s*['\"]?{SHORT_UNITS}",
    rf"[-+]\s*interval\s+'?[-+]?\s*[\d:.]+'?\s*{SHORT_UNITS}",
    rf"[-+]\(.*, interval\s+'?[-+]?\s*[\d:.]+'?\s*{SHORT_UNITS}",
    r"[-+].*\binterval\s+'-?\d+ (?!00:00:00')",
    r"[-+].*\bP(\d+D)?T\d+[HMS]|\bP\d+DT(?!0H0M0S)",  # A timedelta from Python.
)
_PATTERN_WITH_HOURS = re.compile(r"(?i:date_format|to_char|to_varchar)\s*\(.*['\"][^'\"]*[HhKk]")


@dataclass(frozen=True, eq=False)
class Zoned:
    """An expression that is evaluated while the columns that it `reads` show a wall clock."""

    value: Column
    type: T.DataType
    reads: frozenset[str]
    zone: str
    name: str = field(default_factory=lambda: f"{RESERVED_PREFIX}zoned {next(_NUMBERS)}")

    def added_to(self, frame: DataFrame) -> DataFrame:
        """The frame with the result in the column `name`."""
        types = {k: t for k, t in types_of(frame).items() if k in self.reads and has_instants(t)}
        own = columns_named(frame.columns)
        walls = {name: on_wall_clock(column(name), kind, self.zone) for name, kind in types.items()}
        shifted = select(frame, own | walls | {_INSTANT + name: column(name) for name in types})
        result = off_wall_clock(self.value, self.type, self.zone).cast(self.type)
        restored = {name: column(_INSTANT + name) for name in types}
        return select(shifted, own | restored | {self.name: result})


def reads_calendar(text: str, kinds: Collection[T.DataType], result: T.DataType) -> bool:
    """Whether the session's zone may matter to an expression that reads values of these types."""
    if _converts_text(text, kinds):
        return True
    makes_instants = _HAS_INSTANTS.search(text) or _MAKES_TIMESTAMP.search(text)
    if not (makes_instants or any(map(has_instants, [*kinds, result]))):
        return False
    is_beside_a_date = any(isinstance(kind, T.DateType | T.TimestampNTZType) for kind in kinds)
    return is_beside_a_date or bool(_READS_CALENDAR.search(_TIME_WITH_OFFSET.sub("", text)))


def rewritten(sql: str, rows: DataFrame, zone: str, session: str) -> str | None:
    """SQL on these rows in which each part reads `zone`, if it can be written."""
    tree = tree_of(sql)
    if wall_clock.skips_times(session) or any("->" in node.parts for node in tree.walk()):
        return None
    types = _types_on(rows, list(dict.fromkeys(node.sql for node in tree.walk())))
    try:
        return Rewriter(types, zone, session, bool(_ADDS_DAYS.search(sql)))(tree)
    except NotRewritableError:
        return None


def _types_on(rows: DataFrame, texts: list[str]) -> dict[str, T.DataType]:
    """The types of those that are values, as the unit in `extract(HOUR FROM start)` is not."""
    try:
        values = rows.selectExpr(*(f"{text} AS c{n}" for n, text in enumerate(texts)))
        return dict(zip(texts, types_of(values).values(), strict=True))
    except PySparkException:
        half = len(texts) // 2
        return _types_on(rows, texts[:half]) | _types_on(rows, texts[half:]) if half else {}


def without_named_zones(text: str) -> str | None:
    """The text without the calls that say which zone they mean, if there are any."""

    def rest(node: Node) -> str:
        return "null" if names_a_zone(node) else node.with_operands(rest)

    tree = tree_of(text)
    return rest(tree) if any(map(names_a_zone, tree.walk())) else None


def meets_text(text: str, scope: Scope) -> bool:
    """Whether an instant is compared with a column of text, which Spark then parses."""
    return any(each == {T.TimestampType(), T.StringType()} for each in _meetings(text, scope))


def _meetings(text: str, scope: Scope) -> Iterator[set[T.DataType]]:
    """The types of each two columns that are compared or subtracted. Columns print as `-(a, b)`."""
    kinds = {".".join(path).lower(): kind for path, kind in scope.items()}
    text = re.sub(_TEXT, "''", text)
    for pattern in (rf"({_PATH})\s*{_MEETS}\s*(?=({_PATH}))", rf"{_MEETS}\(({_PATH}), ({_PATH})\)"):
        for pair in re.findall(pattern, text):
            yield {kinds.get(name.replace("`", "").lower(), T.NullType()) for name in pair}


def obstacle(text: str, scope: Scope, zone: str, session: str) -> str | None:
    """Why an expression that reads these columns would be wrong on the graph's wall clock."""
    if _needs_instants(text, list(scope.values())) or meets_text(text, scope):
        return "it parses text, or mixes the calendar with epoch times or instants"
    counts_hours = _COUNTS_HOURS.search(text)
    if has_clock_changes(zone):
        meets = any(each == {T.TimestampType()} for each in _meetings(text, scope))
        if counts_hours or (meets and not _ADDS_DAYS.search(text)):
            return "it mixes the calendar with elapsed time, which differ when the clocks change"
    if wall_clock.skips_times(session):
        truncates = _TRUNCATES.search(text) and (
            counts_hours or wall_clock.skips_midnights(session)
        )
        if truncates or _PATTERN_WITH_HOURS.search(text):
            return "it would be an hour late within the hour that the session's clock skips"
    return None


def _needs_instants(text: str, kinds: Collection[T.DataType]) -> bool:
    """Whether it may also deal in epoch times or instants, which a wall clock would falsify."""
    text = re.sub(rf"{_TO_EPOCH}`{_INSTANT}", "", text, flags=re.IGNORECASE)
    reads_numbers = any(isinstance(kind, T.NumericType) for kind in kinds)
    from_epoch = reads_numbers and _MAKES_TIMESTAMP.search(text)
    to_epoch = _COMPUTES_TIMESTAMP.search(text) and _CASTS_TO_NUMBER.search(text)
    return bool(from_epoch or to_epoch or _HAS_INSTANTS.search(text)) or _converts_text(text, kinds)


def _converts_text(text: str, kinds: Collection[T.DataType]) -> bool:
    """Whether it makes text from epoch times, or times from text that may have offsets."""
    return bool((T.StringType() in kinds and _PARSES.search(text)) or _FROM_UNIXTIME.search(text))


def with_own_instants(sql: str, scope: Mapping[tuple[str, ...], T.DataType]) -> str:
    """The SQL, in which a column stays an instant where its epoch time or its order matters."""
    paths = {".".join(p).lower(): p for p, kind in scope.items() if kind == T.TimestampType()}
    contexts = [
        rf"{_TO_EPOCH}({_PATH})\s*\)",
        rf"\bcast\s*\(\s*({_PATH})\s+as\s+{_NUMBER_TYPES}",
        rf"({_PATH})\s*::\s*{_NUMBER_TYPES}",
    ]
    if not _ADDS_DAYS.search(sql):  # A length in days follows the wall clock.
        contexts.append(rf"({_PATH})\s*-\s*({_PATH})")
        contexts.append(rf"({_PATH})\s*{_MEETS}\s*({_PATH})(?!\s*[-+])")

    def path_of(written: str) -> tuple[str, ...] | None:
        return paths.get(written.replace("`", "").lower())

    def instant(found: re.Match[str]) -> str:
        if (path := path_of(found[0])) is None:
            return found[0]
        return ".".join(map(quoted, (_INSTANT + path[0], *path[1:])))

    def kept(found: re.Match[str]) -> str:
        operands = [
            each for each in found.groups() if each and not re.match(_NUMBER_TYPES, each, re.I)
        ]
        is_about_instants = operands and all(map(path_of, operands))
        return re.sub(_PATH, instant, found[0]) if is_about_instants else found[0]

    return re.sub("|".join([_TEXT, *contexts]), kept, sql, flags=re.IGNORECASE)
