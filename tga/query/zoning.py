"""Making a query's functions of time read the graph's zone, where the session has another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pyspark.sql import types as T

from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.query.binding import COMPARISONS, Bound, is_time
from tga.query.checking import type_of
from tga.query.syntax import Attribute, Call, Expr, Op, Value, is_aggregate, op
from tga.time import wall_clock

_INSTANT = T.TimestampType()
_ON_TEXT = "||", "like", "starts with", "ends with"
_WALL_TIMES = T.DateType, T.TimestampNTZType, T.StringType


def in_graphs_zone(node: Operator, bound: Bound) -> Bound:
    """The query, in which whatever reads a calendar gets times on the graph's wall clock."""
    if node.schema.time.zone == wall_clock.session_zone(node.spark):
        return bound
    query, zoned = bound.query, _Zoner(lambda e: _type(node, bound, e))
    items = tuple(item._replace(expression=zoned(item.expression)) for item in query.items)
    order = tuple(key._replace(expression=zoned(key.expression)) for key in query.order)
    variables = {
        name: replace(own, conditions=list(map(zoned, own.conditions)))
        for name, own in bound.variables.items()
    }
    conditions = tuple(map(zoned, bound.conditions))
    return Bound(replace(query, items=items, order=order), variables, conditions)


def _type(node: Operator, bound: Bound, e: Expr) -> T.DataType | None:
    """Without asking Spark, where that is easy."""
    match e:
        case Op("time"):
            return node.schema.time.type
        case Attribute(variable, name) if not bound.variables[variable].hops:
            side: Side = bound.variables[variable].side
            return node.schema[side].types.get(name, T.LongType())
        case Value(str()):
            return T.StringType()
        case Value(bool() | int() | float() | None):
            return None
    return type_of(node, bound, _on_one_match(e))


def _on_one_match(e: Expr) -> Expr:
    """An expression of the same kind of type, without aggregates."""
    if not isinstance(e, Op | Call):
        return e
    arguments = tuple(map(_on_one_match, e.arguments))
    if not is_aggregate(e):
        return replace(e, arguments=arguments)
    if e.name == "count":
        return Value(1)
    return op("list", *arguments) if e.name == "collect" else arguments[0]


@dataclass(frozen=True)
class _Zoner:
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
                return inner if is_time(moment) else self._as_times(e, inner)
            case Op(name, operands) if name in COMPARISONS:
                return replace(inner, arguments=self._compared(e.arguments, operands))
            case Op("in", (item, Op("list", members) as listed)):
                written = e.arguments[0], *getattr(e.arguments[1], "arguments", ())
                item, *others = self._compared(written, (item, *members))
                return replace(inner, arguments=(item, replace(listed, arguments=tuple(others))))
        return inner

    def _on_wall_clock(self, written: Op | Call, inner: Op | Call) -> Expr:
        pairs = zip(written.arguments, inner.arguments, strict=True)
        arguments = (
            op("wall", new) if self.type_of(old) == _INSTANT else new for old, new in pairs
        )
        result = replace(inner, arguments=tuple(arguments))
        return op("instant", result) if self.type_of(written) == _INSTANT else result

    def _as_times(self, written: Op | Call, inner: Op | Call) -> Expr:
        """An instant beside an INTERVAL moves as a time of the graph does."""
        pairs = zip(written.arguments, inner.arguments, strict=True)
        arguments = (
            op("zoned", new) if self.type_of(old) == _INSTANT else new for old, new in pairs
        )
        return replace(inner, arguments=tuple(arguments))

    def _compared(self, written: tuple[Expr, ...], inner: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """A date or a text beside an instant is one on the graph's clock."""
        kinds = list(map(self.type_of, written))
        if _INSTANT not in kinds:
            return inner
        pairs = zip(kinds, inner, strict=True)
        return tuple(_instant(e, e) if isinstance(kind, _WALL_TIMES) else e for kind, e in pairs)


def _instant(time: Expr, source: Expr) -> Expr:
    """The time on the graph's clock, unless it comes from a text that has a zone of its own."""
    text = Call("string", (source,), at=source.at)
    has_zone = Call("rlike", (text, Value(wall_clock.OFFSET + "$")), at=source.at)
    return op("case", has_zone, Call("timestamp", (time,), at=time.at), op("instant", time))
