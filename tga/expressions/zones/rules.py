"""The rules that rewrite an expression for a graph's time zone, in SQL and in pattern queries.

An instant is a timestamp with a zone. A calendar function, such as `hour`, is given the wall-clock
time in the graph's zone in place of an instant. A date or a string that is combined with an instant
is read as a time in that zone. Everywhere else, instants are left as they are.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from pyspark.sql import types as T

from tga.expressions.trees import CASTS, COMPARISONS
from tga.time import wall_clock

E = TypeVar("E")

INSTANT = T.TimestampType()
WALL_TIMES = T.DateType, T.TimestampNTZType, T.StringType
TO_EPOCH = "unix_timestamp", "to_unix_timestamp"
WITH_A_UNIT = "timestampadd", "timestampdiff", "date_add", "dateadd", "date_diff", "datediff"
_CONVERSIONS = {*CASTS, *TO_EPOCH, *wall_clock.PARSING_FUNCTIONS}
_WITH_A_PATTERN = {"date_format", "from_unixtime", *TO_EPOCH, *wall_clock.PARSING_FUNCTIONS}
_ON_THE_CLOCK = {*wall_clock.CLOCK_FUNCTIONS, *WITH_A_UNIT, "||"}
_TO_ONE_TYPE = {*COMPARISONS, "between", "in", "-", "case", "if", "coalesce", "nvl", "ifnull"}
_TO_ONE_TYPE |= {"nullif", "least", "greatest", "array"}
_SHORT_UNIT = re.compile(wall_clock.SHORT_UNITS, re.IGNORECASE)


def names_a_zone(name: str, texts: Sequence[str | None]) -> bool:
    """Whether a call names its own time zone. `texts` has each string literal argument, or None."""
    if name in ("make_timestamp", "try_make_timestamp"):
        return len(texts) == 7
    patterns = filter(None, texts[1:] if name in _WITH_A_PATTERN else ())
    has_offset = any(wall_clock.shows_an_offset(each.replace("\\'", "'")) for each in patterns)
    return name in wall_clock.ZONE_FUNCTIONS or has_offset


class ZoneRewriter(ABC, Generic[E]):
    """Rewrites an expression for the graph's zone. A subclass adapts it to one kind of tree."""

    @abstractmethod
    def name(self, e: E) -> str:
        """The name that SQL has for the function or the operator."""

    @abstractmethod
    def operands(self, e: E) -> Sequence[E]:
        """The direct operands of the expression."""

    @abstractmethod
    def type(self, e: E) -> T.DataType | None:
        """The type of an expression as it was written."""

    @abstractmethod
    def word(self, e: E) -> str | None:
        """The value of a string literal, or the name of a bare unit such as HOUR; else None."""

    @abstractmethod
    def with_operands(self, e: E, change: Callable[[E], E]) -> E:
        """The expression with `change` applied to each operand."""

    @abstractmethod
    def call(self, name: str, *arguments: E | str) -> E:
        """Build a call of one of Spark's functions. A `str` argument becomes a string literal."""

    @abstractmethod
    def to_wall_clock(self, instant: E) -> E:
        """Shift an instant so that Spark's functions see the graph's wall-clock time."""

    @abstractmethod
    def from_wall_clock(self, wall: E) -> E:
        """The instant at which the graph's clock shows this date, text or timestamp."""

    @abstractmethod
    def by_own_rule(self, e: E) -> E | None:
        """Rewrite a construct that only this language has, such as its intervals; else None."""

    def __call__(self, e: E) -> E:
        """Rewrite the expression so that every part of it uses the graph's time zone."""
        if (own := self.by_own_rule(e)) is not None:
            return own
        name, operands = self.name(e), self.operands(e)
        if names_a_zone(name, list(map(self.word, operands))):
            return e
        if name in ("current_date", "curdate"):
            return self.call("to_date", self.to_wall_clock(self.call("now")))
        if name == "from_unixtime":
            wall = self.to_wall_clock(self.call("timestamp_seconds", self(operands[0])))
            pattern = self(operands[1]) if operands[1:] else "yyyy-MM-dd HH:mm:ss"
            return self.call("date_format", wall, pattern)
        may_read_zone = name in _CONVERSIONS or name in _ON_THE_CLOCK or name in _TO_ONE_TYPE
        if not (may_read_zone and operands) or any(map(self.is_in_a_named_zone, operands)):
            return self.with_operands(e, self)
        if name in _CONVERSIONS:
            return self._converted(e)
        if name in _ON_THE_CLOCK:
            return self._by_the_calendar(e)
        if not any(map(self.is_instant, operands)):
            return self.with_operands(e, self)
        # Spark casts dates and text to timestamps where they meet one, or else all to text.
        is_text = self.type(e) == T.StringType()
        return self.with_operands(e, self.on_the_clock if is_text else self.as_instant)

    def is_instant(self, e: E) -> bool:
        """Whether the expression is a timestamp with a zone."""
        return self.type(e) == INSTANT

    def is_in_a_named_zone(self, e: E) -> bool:
        """Whether a timestamp stands for the wall clock of a zone that the user has named."""
        is_named = self.name(e) in wall_clock.ZONE_FUNCTIONS
        return (
            is_named or any(map(self.is_in_a_named_zone, self.operands(e)))
        ) and self.is_instant(e)

    def on_the_clock(self, e: E) -> E:
        """Rewrite the expression and, if it is an instant, shift it to the graph's wall clock."""
        return self.to_wall_clock(self(e)) if self.is_instant(e) else self(e)

    def as_instant(self, e: E) -> E:
        """Rewrite the expression and, if it is a date or a string, convert it to an instant."""
        return self._read(self(e), e) if isinstance(self.type(e), WALL_TIMES) else self(e)

    def computed_on_the_clock(self, e: E) -> E:
        """Run an operation on the graph's wall clock, and shift its result back if an instant."""
        result = self.with_operands(e, self.on_the_clock)
        return self.from_wall_clock(result) if self.is_instant(e) else result

    def _by_the_calendar(self, e: E) -> E:
        name, (first, *others) = self.name(e), self.operands(e)
        if not _SHORT_UNIT.fullmatch(self.word(first) or ""):
            return self.computed_on_the_clock(e)
        if name in WITH_A_UNIT:
            return self.with_operands(e, self.as_instant)
        if name != "date_trunc" or not self.is_instant(others[0]):
            return self.computed_on_the_clock(e)
        # When the clocks go back, an hour repeats, so the truncated wall time is ambiguous.
        # Instead, subtract from the instant the amount that truncation takes off the wall time.
        instant, cut = self(others[0]), self.with_operands(e, self.on_the_clock)
        wall = self.call("timestamp", self.to_wall_clock(instant))
        ticks = [self.call("unix_micros", each) for each in (instant, wall, cut)]
        lost = self.call("try_subtract", *ticks[1:])
        return self.call("timestamp_micros", self.call("try_subtract", ticks[0], lost))

    def _converted(self, e: E) -> E:
        given, plain = self.operands(e)[0], self.with_operands(e, self)
        if isinstance(self.type(given), WALL_TIMES):
            if self.name(e) in TO_EPOCH:
                instant = self._read(self.call("timestamp_seconds", plain), given)
                return self.call("unix_seconds", instant)
            if self.is_instant(e):
                return self._read(plain, given)
        return (
            self.with_operands(e, self.on_the_clock)
            if isinstance(self.type(e), WALL_TIMES)
            else plain
        )

    def _read(self, time: E, source: E) -> E:
        """The instant for a time that came from `source`, which may be a text with an offset."""
        if self.type(source) != T.StringType():
            return self.from_wall_clock(time)
        has_offset = self.call("rlike", self(source), f"{wall_clock.OFFSET} *$")
        return self.call("if", has_offset, self.call("timestamp", time), self.from_wall_clock(time))
