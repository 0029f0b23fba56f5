"""The time-zone rules of `rules.py`, applied to SQL.

Each instant is shifted until the session's zone shows the wall-clock time that the graph's zone
showed before. That is always possible if the session's zone never changes its clocks.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from physical.columns import types_of
from tga.expressions import trees
from tga.expressions.trees import Node
from tga.expressions.zones.rules import WALL_TIMES, ZoneRewriter
from tga.time import wall_clock

_LONG_UNIT = re.compile(wall_clock.LONG_UNITS, re.IGNORECASE)
_WHOLE_DAYS = re.compile(rf"interval\s+'?[-+]?\s*\d+'?\s*{wall_clock.LONG_UNITS}", re.IGNORECASE)


class _NotRewritableError(Exception):
    """A part holds instants in a way that no rule covers."""


def rewritten(tree: Node, rows: DataFrame, zone: str, session: str) -> str | None:
    """Rewrite SQL on `rows` to use `zone` in place of the `session` zone; None if impossible."""
    if wall_clock.skips_times(session) or tree.has(trees.LAMBDA, trees.UNPARSED):
        return None
    types = _types_on(rows, list(dict.fromkeys(node.sql for node in tree.walk())))
    try:
        return _SqlRewriter(types, zone, session, adds_days(tree))(tree).sql
    except _NotRewritableError:
        return None


def adds_days(tree: Node) -> bool:
    """Whether the expression has an interval of days or longer units, which follow the clock."""
    return any(x.name == trees.INTERVAL and _WHOLE_DAYS.match(x.detail) for x in tree.walk())


def _types_on(rows: DataFrame, texts: list[str]) -> dict[str, T.DataType]:
    """The type of each SQL text. One that is not a value, such as the unit DAY, is left out."""
    try:
        values = rows.selectExpr(*(f"{text} AS c{n}" for n, text in enumerate(texts)))
        return dict(zip(texts, types_of(values).values(), strict=True))
    except PySparkException:
        half = len(texts) // 2
        return _types_on(rows, texts[:half]) | _types_on(rows, texts[half:]) if half else {}


@dataclass(frozen=True)
class _SqlRewriter(ZoneRewriter[Node]):
    types: Mapping[str, T.DataType]
    zone: str
    session: str
    counts_days: bool
    """Whether a difference of instants is taken on the wall clock, to be compared with days."""

    def name(self, e: Node) -> str:
        if e.path == ("current_date",):
            return "current_date"
        return "case" if e.name == trees.CASE_OF else e.name

    def operands(self, e: Node) -> Sequence[Node]:
        return e.operands

    def type(self, e: Node) -> T.DataType | None:
        return self.types.get(e.sql)

    def word(self, e: Node) -> str | None:
        return e.path[0] if e.name == trees.COLUMN and self.type(e) is None else e.text

    def with_operands(self, e: Node, change: Callable[[Node], Node]) -> Node:
        return e.with_operands(change)

    def call(self, name: str, *arguments: Node | str) -> Node:
        nodes = (trees.literal(f"'{x}'") if isinstance(x, str) else x for x in arguments)
        if name == "timestamp":  # Not every backend's function of this name gives an instant.
            return trees.composed("cast", "CAST({} AS timestamp)", *nodes)
        return trees.call(name, *nodes)

    def to_wall_clock(self, instant: Node) -> Node:
        return self._moved(instant, self.zone, self.session)

    def from_wall_clock(self, wall: Node) -> Node:
        return self._moved(self.call("timestamp", wall), self.session, self.zone)

    def on_the_clock(self, e: Node) -> Node:
        if not self.is_instant(e) and wall_clock.has_instants(self.type(e) or T.NullType()):
            raise _NotRewritableError
        return super().on_the_clock(e)

    def by_own_rule(self, e: Node) -> Node | None:
        kinds = list(map(self.type, e.operands))
        if e.name in trees.CASTS and isinstance(
            self.type(e), T.ArrayType | T.MapType | T.StructType
        ):
            raise _NotRewritableError
        if not any(map(self.is_instant, e.operands)) or any(
            map(self.is_in_a_named_zone, e.operands)
        ):
            return None
        has_wall_times = any(isinstance(kind, WALL_TIMES) for kind in kinds)
        if e.name == trees.CASE_OF and has_wall_times and self.type(e) != T.StringType():
            raise _NotRewritableError
        is_on_the_clock = e.name in ("+", "-") and self._follows_the_clock(e)
        return self.computed_on_the_clock(e) if is_on_the_clock else None

    def _follows_the_clock(self, arithmetic: Node) -> bool:
        lengths = [each for each in arithmetic.operands if not self.is_instant(each)]
        if not lengths:
            return self.counts_days
        if isinstance(self.type(lengths[0]), T.YearMonthIntervalType):
            return True
        intervals = (x.detail for x in lengths[0].walk() if x.name == trees.INTERVAL)
        is_made = lengths[0].has("make_interval", "make_ym_interval")
        return is_made or any(map(_LONG_UNIT.search, intervals))

    def _moved(self, instant: Node, old: str, new: str) -> Node:
        """Shift an instant so that zone `new` shows the wall-clock time that zone `old` showed."""
        wall = instant if old == "UTC" else self.call("from_utc_timestamp", instant, old)
        return wall if new == "UTC" else self.call("to_utc_timestamp", wall, new)
