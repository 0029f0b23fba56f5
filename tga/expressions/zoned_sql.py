"""Rewrite SQL so that each of its parts reads a graph's time zone, and instants stay instants.

Spark's functions read the session's zone. So they get the instant at which the session's clock
shows what the graph's does, which always exists if the session's clocks never change.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import types as T

from tga.expressions.sql import COMPARISONS, Node
from tga.time import wall_clock

_INSTANT = T.TimestampType()
_WALL_TIMES = T.DateType, T.TimestampNTZType, T.StringType
_TO_EPOCH = "unix_timestamp", "to_unix_timestamp"
_WITH_A_UNIT = "timestampadd", "timestampdiff", "date_add", "dateadd", "date_diff", "datediff"
_ON_THE_CLOCK = {*wall_clock.CLOCK_FUNCTIONS, *_WITH_A_UNIT, "cast", "||"}
_TO_ONE_TYPE = {
    *COMPARISONS,
    *("between", "in", "-", "case", "if", "coalesce", "nvl", "ifnull", "nullif"),
    *("least", "greatest", "array"),
}
_SHORT_UNIT = re.compile(rf"'?{wall_clock.SHORT_UNITS}'?", re.IGNORECASE)
_LONG_UNIT = re.compile(wall_clock.LONG_UNITS, re.IGNORECASE)
_HAS_OFFSET = (
    wall_clock.OFFSET.replace(r"[\d.]", "[0-9.]")
    .replace(r"\d", "[0-9]")
    .replace(r"\w", "[A-Za-z_]")
)


class NotRewritableError(Exception):
    """A part holds instants in a way that no rule covers."""


def names_a_zone(node: Node) -> bool:
    """Whether this very call says which zone it means."""
    if node.name in ("make_timestamp", "try_make_timestamp"):
        return len(node.operands) == 7
    takes_pattern = node.name in (
        "date_format",
        "from_unixtime",
        *_TO_EPOCH,
        *wall_clock.PARSING_FUNCTIONS,
    )
    patterns = [each.sql for each in node.operands[1:] if takes_pattern and each.sql[0] in "'\""]
    has_offset = any(
        wall_clock.shows_an_offset(each[1:-1].replace("\\'", "'")) for each in patterns
    )
    return node.name in wall_clock.ZONE_FUNCTIONS or has_offset


@dataclass(frozen=True)
class Rewriter:
    """`types` has the type of each node that is a value, by its text."""

    types: Mapping[str, T.DataType]
    zone: str
    session: str
    counts_days: bool
    """Whether a difference of instants is taken on the wall clock, to be compared with days."""

    def __call__(self, node: Node) -> str:
        """The SQL for this part."""
        name, kind = node.name, self.types.get(node.sql)
        instants = [each for each in node.operands if self._is_instant(each)]
        if names_a_zone(node):
            return node.sql
        if any(map(self._is_in_a_named_zone, instants)):
            return node.with_operands(self)
        if name in ("current_date", "curdate") or node.sql.lower() == "current_date":
            return f"to_date({self._shown('now()')})"
        if name == "atom":
            is_literal = kind == _INSTANT and node.sql.endswith(("'", '"'))
            is_local = is_literal and not re.search(f"{wall_clock.OFFSET}.$", node.sql)
            return self._meant(node.sql) if is_local else node.sql
        if name == "from_unixtime":
            seconds, pattern, *_ = *map(self, node.operands), "'yyyy-MM-dd HH:mm:ss'"
            return f"date_format({self._shown(f'timestamp_seconds({seconds})')}, {pattern})"
        if name in ("cast", *_TO_EPOCH, *wall_clock.PARSING_FUNCTIONS) and node.operands:
            return self._converted(node)
        if name in _WITH_A_UNIT and _SHORT_UNIT.fullmatch(node.operands[0].sql):
            return node.with_operands(self._as_instant)
        if name == "date_trunc" and instants and _SHORT_UNIT.fullmatch(node.operands[0].sql):
            # The hour that the clock repeats is two hours.
            instant, cut = self(instants[0]), node.with_operands(self._on_the_clock)
            lost = f"unix_micros({self._shown(instant)}) - unix_micros({cut})"
            return f"timestamp_micros(unix_micros({instant}) - ({lost}))"
        if name in _ON_THE_CLOCK or (instants and self._follows_the_clock(node)):
            result = node.with_operands(self._on_the_clock)
            return self._meant(result) if kind == _INSTANT else result
        if instants and name in _TO_ONE_TYPE:
            return self._in_one_type(node)
        return node.with_operands(self)

    def _converted(self, node: Node) -> str:
        given, kind = node.operands[0], self.types.get(node.sql)
        if isinstance(self.types.get(given.sql), _WALL_TIMES):
            if node.name in _TO_EPOCH:
                instant = f"timestamp_seconds({node.with_operands(self)})"
                return f"unix_seconds({self._read(instant, given)})"
            if kind == _INSTANT:
                return self._read(node.with_operands(self), given)
        if isinstance(kind, T.ArrayType | T.MapType | T.StructType):
            raise NotRewritableError
        return node.with_operands(self._on_the_clock if isinstance(kind, _WALL_TIMES) else self)

    def _in_one_type(self, node: Node) -> str:
        """Spark casts dates and text to timestamps where they meet one, or all to text."""
        if self.types.get(node.sql) == T.StringType():
            return node.with_operands(self._on_the_clock)
        has_subject = node.name == "case" and isinstance(node.parts[1], Node)
        if has_subject and any(
            isinstance(self.types.get(x.sql), _WALL_TIMES) for x in node.operands
        ):
            raise NotRewritableError
        return node.with_operands(self._as_instant)

    def _follows_the_clock(self, node: Node) -> bool:
        if node.name not in ("+", "-"):
            return False
        if all(map(self._is_instant, node.operands)):
            return self.counts_days
        lengths = [each for each in node.operands if not self._is_instant(each)]
        if isinstance(self.types.get(lengths[0].sql), T.YearMonthIntervalType):
            return True
        parts = lengths[0].walk()
        return any(
            x.name in ("make_interval", "make_ym_interval")
            or (x.name == "interval" and _LONG_UNIT.search(x.sql))
            for x in parts
        )

    def _is_instant(self, node: Node) -> bool:
        return self.types.get(node.sql) == _INSTANT

    def _is_in_a_named_zone(self, node: Node) -> bool:
        """Whether a timestamp stands for the wall clock of a zone that the user has named."""
        if node.name in wall_clock.ZONE_FUNCTIONS:
            return True
        return any(self._is_instant(x) and self._is_in_a_named_zone(x) for x in node.operands)

    def _on_the_clock(self, node: Node) -> str:
        if self._is_instant(node):
            return self._shown(self(node))
        if wall_clock.has_instants(self.types.get(node.sql, T.NullType())):
            raise NotRewritableError
        return self(node)

    def _as_instant(self, node: Node) -> str:
        if not isinstance(self.types.get(node.sql), _WALL_TIMES):
            return self(node)
        return self._read(f"CAST({self(node)} AS timestamp)", node)

    def _read(self, instant: str, source: Node) -> str:
        """What Spark has read from `source`, in the graph's zone unless that has an offset."""
        if self.types.get(source.sql) != T.StringType():
            return self._meant(instant)
        return f"if(({self(source)}) RLIKE '{_HAS_OFFSET} *$', {instant}, {self._meant(instant)})"

    def _shown(self, instant: str) -> str:
        return _moved(instant, self.zone, self.session)

    def _meant(self, shown: str) -> str:
        return _moved(shown, self.session, self.zone)


def _moved(instant: str, old: str, new: str) -> str:
    """The instant at which the clock of `new` shows what that of `old` does at this one."""
    wall = instant if old == "UTC" else f"from_utc_timestamp({instant}, '{old}')"
    return f"({wall})" if new == "UTC" else f"to_utc_timestamp({wall}, '{new}')"
