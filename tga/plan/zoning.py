"""Evaluating a user's expression on the graph's wall clock, where the session has another.

Spark has no public way to look inside a Column, so its text decides whether it reads a calendar.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import count

from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from physical.columns import RESERVED_PREFIX, column, columns_named, quoted, select, types_of
from tga.time import wall_clock
from tga.time.wall_clock import has_instants, off_wall_clock, on_wall_clock

_INSTANT = f"{RESERVED_PREFIX}instant "
_NUMBERS = count()
_TEXT = r"'[^']*'|\"[^\"]*\""
_NAME = r"(?:`[^`]+`|\w+)"
_PATH = rf"(?<![\w.`]){_NAME}(?:\.{_NAME})?(?![\w.`(])"
_LONG_UNITS = r"(day|week|month|quarter|year)s?\b"
_NUMBER_TYPES = r"(long|bigint|int|integer|double|float|decimal)\b"
_TO_EPOCH = r"\b(?:unix_(?:timestamp|seconds|millis|micros)|to_unix_timestamp)\s*\(\s*"


def _calls(names: Collection[str]) -> str:
    return rf"\b({'|'.join(sorted(names))})\s*\("


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


_ADDS_DAYS = _any_of(rf"\binterval\s+'?[-+]?\s*\d+'?\s*{_LONG_UNITS}")
_READS_CALENDAR = _any_of(
    _calls(wall_clock.CLOCK_FUNCTIONS),
    _ADDS_DAYS.pattern,
    rf"\btimestamp_?(add|diff)\s*\(\s*'?{_LONG_UNITS}",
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
_HAS_ZONE = _any_of(_calls(wall_clock.ZONE_FUNCTIONS))
_MAKES_TIMESTAMP = _any_of(_calls(wall_clock.PARSING_FUNCTIONS), r"(\bas\s+|::\s*)timestamp\b")
_COMPUTES_TIMESTAMP = _any_of(_MAKES_TIMESTAMP.pattern, _calls(["date_trunc", "make_timestamp"]))
_PARSES = _any_of(_MAKES_TIMESTAMP.pattern, _calls(["unix_timestamp", "to_unix_timestamp"]))
_CASTS_TO_NUMBER = _any_of(rf"\)\s*(as\s+|::\s*){_NUMBER_TYPES}")
_FROM_UNIXTIME = _any_of(_calls(["from_unixtime"]))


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
    patterns = re.findall(r"date_format\s*\(.*?,\s*('[^)]*'|\"[^)]*\")\s*\)", text, re.IGNORECASE)
    if _HAS_ZONE.search(text) or any(wall_clock.shows_an_offset(each[1:-1]) for each in patterns):
        return False
    if _converts_text(text, kinds):
        return True
    makes_instants = _HAS_INSTANTS.search(text) or _MAKES_TIMESTAMP.search(text)
    if not (makes_instants or any(map(has_instants, [*kinds, result]))):
        return False
    is_beside_a_date = any(isinstance(kind, T.DateType | T.TimestampNTZType) for kind in kinds)
    return is_beside_a_date or bool(_READS_CALENDAR.search(_TIME_WITH_OFFSET.sub("", text)))


def needs_instants(text: str, kinds: Collection[T.DataType]) -> bool:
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
    """The SQL, in which a column stays an instant where its epoch time or a length is taken."""
    paths = {".".join(p).lower(): p for p, kind in scope.items() if kind == T.TimestampType()}
    contexts = [
        rf"{_TO_EPOCH}({_PATH})\s*\)",
        rf"\bcast\s*\(\s*({_PATH})\s+as\s+{_NUMBER_TYPES}",
        rf"({_PATH})\s*::\s*{_NUMBER_TYPES}",
    ]
    if not _ADDS_DAYS.search(sql):  # A length in days follows the wall clock.
        contexts.append(rf"({_PATH})\s*-\s*({_PATH})")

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
