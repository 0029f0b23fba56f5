"""Applies the rules of `tga.expressions.zones` for time zones to the expressions of a query."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import types as T

from tga.expressions.zones.rules import ZoneRewriter
from tga.query.evaluation.types import Types
from tga.query.syntax.expressions import (
    COMPARISONS,
    LOOPS,
    Call,
    Expr,
    Op,
    Value,
    call,
    is_time,
    op,
    with_arguments,
)

_AS_IN_SQL = {name: name for name in (*COMPARISONS, "case", "||", "like")}
_AS_IN_SQL |= {"<>": "!=", "starts with": "startswith", "ends with": "endswith"}


def in_graphs_zone(e: Expr, types: Types) -> Expr:
    """The expression with each calendar function applied to the graph's local time."""
    return _QueryRewriter(types)(e)


@dataclass(frozen=True)
class _QueryRewriter(ZoneRewriter[Expr]):
    """Gives Spark's functions timestamps without a zone, so the session's zone has no effect."""

    types: Types

    def name(self, e: Expr) -> str:
        if isinstance(e, Op):
            return _AS_IN_SQL.get(e.name, "")
        return e.name if isinstance(e, Call) else ""

    def operands(self, e: Expr) -> Sequence[Expr]:
        return e.arguments if isinstance(e, Op | Call) else ()

    def type(self, e: Expr) -> T.DataType:
        return self.types.of(e)

    def word(self, e: Expr) -> str | None:
        return e.value if isinstance(e, Value) and isinstance(e.value, str) else None

    def with_operands(self, e: Expr, change: Callable[[Expr], Expr]) -> Expr:
        return with_arguments(e, change)

    def call(self, name: str, *arguments: Expr | str) -> Expr:
        return call(name, *(Value(each) if isinstance(each, str) else each for each in arguments))

    def to_wall_clock(self, instant: Expr) -> Expr:
        return op("wall", instant)

    def from_wall_clock(self, wall: Expr) -> Expr:
        return op("instant", wall)

    def by_own_rule(self, e: Expr) -> Expr | None:
        match e:
            case Op(name) if name in LOOPS:  # A loop's body needs the types of its variables.
                return self.types.with_arguments(e, in_graphs_zone)
            case Op("+" | "-", (moment, Op("interval"))) | Op("+", (Op("interval"), moment)):
                if (
                    is_time(moment)
                    or self.is_in_a_named_zone(moment)
                    or not self.is_instant(moment)
                ):
                    return None
                # Marked "zoned", a timestamp that is not one of the graph's times is also shifted
                # in the graph's zone.
                return with_arguments(e, lambda x: op("zoned", self(x)) if x is moment else x)
            case Op("in", (item, Op("list", members) as listed)):
                if not any(map(self.is_instant, (item, *members))) or self.is_in_a_named_zone(item):
                    return None
                choices = with_arguments(listed, self.as_instant)
                return replace(e, arguments=(self.as_instant(item), choices))
        return None
