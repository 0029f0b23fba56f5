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


_READS_CALENDAR = re.compile(
    "|".join(
        [
            _calls(wall_clock.CLOCK_FUNCTIONS),
            r"\|\||\b[ir]?like\b|\bcurrent_date\b",
            r"(\bas\s+|::\s*)(date|string|varchar|timestamp)",
            r"\b(date|timestamp(_ltz|_ntz)?)\s*['\"]",
            # Text that Spark would cast to a time, and a date from Python.
            r"['\"]\d{4}(-\d\d?){0,2}([ T][\d:.]*)?['\"]|(?<!['\"])\b\d{4}-\d\d-\d\d(?![ T]\d)\b",
            rf"\btimestamp_?(add|diff)\s*\(\s*'?{_LONG_UNITS}",
        ]
    ),
    re.IGNORECASE,
)
_ADDS_DAYS = re.compile(rf"\binterval\s+'?[-+]?\s*\d+'?\s*{_LONG_UNITS}", re.IGNORECASE)
_NEEDS_INSTANTS = re.compile(
    "|".join(
        [
            _TO_EPOCH,
            _calls(["timestamp_seconds", "timestamp_millis", "timestamp_micros", "now"]),
            r"\bcurrent_timestamp\b",
            wall_clock.OFFSET + "['\"]",
            r"(?<!['\"])\b\d{4}-\d\d-\d\d[ T]\d",  # A datetime from Python.
        ]
    ),
    re.IGNORECASE,
)

_PARSES = re.compile(
    _calls([*wall_clock.PARSING_FUNCTIONS, "unix_timestamp", "to_unix_timestamp"])
    + r"|(\bas\s+|::\s*)timestamp\b",
    re.IGNORECASE,
)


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
    has_zone = re.search(_calls(wall_clock.ZONE_FUNCTIONS), text, re.IGNORECASE)
    patterns = re.findall(r"date_format\s*\(.*?,\s*('[^)]*'|\"[^)]*\")\s*\)", text, re.IGNORECASE)
    if has_zone or any(wall_clock.shows_an_offset(pattern[1:-1]) for pattern in patterns):
        return False
    if _converts_text(text, kinds):
        return True
    if not (any(map(has_instants, [*kinds, result])) or _NEEDS_INSTANTS.search(text)):
        return False
    is_beside_a_date = any(isinstance(kind, T.DateType | T.TimestampNTZType) for kind in kinds)
    return is_beside_a_date or bool(_READS_CALENDAR.search(text) or _ADDS_DAYS.search(text))


def needs_instants(text: str, kinds: Collection[T.DataType]) -> bool:
    """Whether it also deals in epoch times or instants, which a wall clock would falsify."""
    text = re.sub(rf"{_TO_EPOCH}`{_INSTANT}", "", text, flags=re.IGNORECASE)
    return bool(_NEEDS_INSTANTS.search(text)) or _converts_text(text, kinds)


def _converts_text(text: str, kinds: Collection[T.DataType]) -> bool:
    """Whether it makes text from epoch times, or times from text that may have offsets."""
    parses_data = T.StringType() in kinds and _PARSES.search(text)
    return bool(parses_data or re.search(r"\bfrom_unixtime\s*\(", text, re.IGNORECASE))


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
