"""Rewrites a query's time functions to use the graph's time zone instead of the session's."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pyspark.sql import types as T

from tga.plan.operator import Operator
from tga.query.binding import COMPARISONS, BoundQuery, is_time
from tga.query.checking import type_of
from tga.query.syntax import Attribute, Call, Expr, Op, Value, is_aggregate, op
from tga.time import wall_clock

_INSTANT = T.TimestampType()
_ON_TEXT = "||", "like", "starts with", "ends with"
_WALL_TIMES = T.DateType, T.TimestampNTZType, T.StringType


def in_graphs_zone(node: Operator, bound: BoundQuery) -> BoundQuery:
    """The query with each calendar function applied to the graph's local time."""
    if node.schema.time.zone == wall_clock.session_zone(node.spark):
        return bound
    query, zoned = bound.query, _ZoneRewriter(lambda e: _type(node, bound, e))
    items = tuple(item._replace(expression=zoned(item.expression)) for item in query.items)
    order = tuple(key._replace(expression=zoned(key.expression)) for key in query.order)
    variables = {
        name: replace(own, conditions=list(map(zoned, own.conditions)))
        for name, own in bound.variables.items()
    }
    conditions = tuple(map(zoned, bound.conditions))
    return BoundQuery(replace(query, items=items, order=order), variables, conditions)


def _type(node: Operator, bound: BoundQuery, e: Expr) -> T.DataType | None:
    """The type of an expression. Simple cases do not ask Spark."""
    match e:
        case Op("time"):
            return node.schema.time.type
        case Attribute(variable, name) if not bound.variables[variable].hops:
            return node.schema[bound.variables[variable].side].types.get(name, T.LongType())
        case Value(str()):
            return T.StringType()
        case Value(bool() | int() | float() | None):
            return None
    return type_of(node, bound, _without_aggregates(e))


def _without_aggregates(e: Expr) -> Expr:
    """The expression with each aggregate replaced by a scalar of a similar type."""
    if not isinstance(e, Op | Call):
        return e
    arguments = tuple(map(_without_aggregates, e.arguments))
    if not is_aggregate(e):
        return replace(e, arguments=arguments)
    if e.name == "count":
        return Value(1)
    return op("list", *arguments) if e.name == "collect" else arguments[0]


@dataclass(frozen=True)
class _ZoneRewriter:
    type_of: Callable[[Expr], T.DataType | None]

    def __call__(self, e: Expr) -> Expr:
        if not isinstance(e, Op | Call):
            return e
        inner = replace(e, arguments=tuple(map(self, e.arguments)))
        if any(isinstance(p, Call) and p.name in wall_clock.ZONE_FUNCTIONS for p in e.parts()):
            return e if isinstance(e, Call) or e.name in COMPARISONS else inner
        match inner:
            case Call("date_format", (_, Value(str(pattern)))) if wall_clock.shows_an_offset(
                pattern
            ):
                return inner
            case Call("from_unixtime", (seconds, *pattern)):
                wall = op("wall", Call("timestamp_seconds", (seconds,), at=e.at))
                return Call(
                    "date_format", (wall, *(pattern or [Value("yyyy-MM-dd HH:mm:ss")])), at=e.at
                )
            case Call("unix_timestamp" | "to_unix_timestamp", (_, *_) as arguments):
                if self.type_of(e.arguments[0]) == _INSTANT:
                    return inner
                parsed = _instant(Call("to_timestamp", arguments, at=e.at), arguments[0])
                return replace(inner, arguments=(parsed,))
            case Call(name, (given, *_)) if name in wall_clock.PARSING_FUNCTIONS:
                is_wall_time = isinstance(self.type_of(e.arguments[0]), _WALL_TIMES)
                return _instant(inner, given) if is_wall_time else inner
            case Call(name) if name in wall_clock.CLOCK_FUNCTIONS:
                return self._on_wall_clock(e, inner)
            case Op(name) if name in _ON_TEXT:
                return self._on_wall_clock(e, inner)
            case Op("+" | "-", (moment, Op("interval"))) | Op("+", (Op("interval"), moment)):
                # Any other timestamp is marked, so that it too moves in the graph's time zone.
                return inner if is_time(moment) else self._wrap_timestamps("zoned", e, inner)
            case Op(name, operands) if name in COMPARISONS:
                return replace(inner, arguments=self._compared(e.arguments, operands))
            case Op("in", (item, Op("list", members) as listed)):
                written = e.arguments[0], *getattr(e.arguments[1], "arguments", ())
                item, *others = self._compared(written, (item, *members))
                return replace(inner, arguments=(item, replace(listed, arguments=tuple(others))))
        return inner

    def _on_wall_clock(self, written: Op | Call, inner: Op | Call) -> Expr:
        result = self._wrap_timestamps("wall", written, inner)
        return op("instant", result) if self.type_of(written) == _INSTANT else result

    def _wrap_timestamps(self, name: str, written: Op | Call, inner: Op | Call) -> Expr:
        """`inner`, with each argument that is a timestamp wrapped in the operator `name`."""
        pairs = zip(written.arguments, inner.arguments, strict=True)
        arguments = (op(name, new) if self.type_of(old) == _INSTANT else new for old, new in pairs)
        return replace(inner, arguments=tuple(arguments))

    def _compared(self, written: tuple[Expr, ...], inner: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """Read a date or a string in the graph's time zone if it is compared with a timestamp."""
        kinds = list(map(self.type_of, written))
        if _INSTANT not in kinds:
            return inner
        pairs = zip(kinds, inner, strict=True)
        return tuple(_instant(e, e) if isinstance(kind, _WALL_TIMES) else e for kind, e in pairs)


def _instant(time: Expr, source: Expr) -> Expr:
    """Read `time` in the graph's time zone, unless `source` is a string with its own offset."""
    text = Call("string", (source,), at=source.at)
    has_zone = Call("rlike", (text, Value(wall_clock.OFFSET + "$")), at=source.at)
    return op("case", has_zone, Call("timestamp", (time,), at=time.at), op("instant", time))
