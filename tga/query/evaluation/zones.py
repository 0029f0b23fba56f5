"""Rewrites a query's time functions to use the graph's time zone instead of the session's."""

from dataclasses import replace

from pyspark.sql import types as T

from tga.query.evaluation.types import Types
from tga.query.syntax.expressions import COMPARISONS, Call, Expr, Op, Value, is_time, op
from tga.time import wall_clock

_INSTANT = T.TimestampType()
_ON_TEXT = "||", "like", "starts with", "ends with"
_WALL_TIMES = T.DateType, T.TimestampNTZType, T.StringType


def in_graphs_zone(e: Expr, types: Types) -> Expr:
    """The expression with each calendar function applied to the graph's local time."""
    if not isinstance(e, Op | Call):
        return e
    inner = types.with_arguments(e, in_graphs_zone)
    assert isinstance(inner, Op | Call)
    if any(isinstance(p, Call) and p.name in wall_clock.ZONE_FUNCTIONS for p in e.parts()):
        return e if isinstance(e, Call) or e.name in COMPARISONS else inner
    match inner:
        case Call("date_format", (_, Value(str(pattern)))) if wall_clock.shows_an_offset(pattern):
            return inner
        case Call("from_unixtime", (seconds, *pattern)):
            wall = op("wall", Call("timestamp_seconds", (seconds,), at=e.at))
            return Call(
                "date_format", (wall, *(pattern or [Value("yyyy-MM-dd HH:mm:ss")])), at=e.at
            )
        case Call("unix_timestamp" | "to_unix_timestamp", (_, *_) as arguments):
            if types.of(e.arguments[0]) == _INSTANT:
                return inner
            parsed = _instant(Call("to_timestamp", arguments, at=e.at), arguments[0])
            return replace(inner, arguments=(parsed,))
        case Call(name, (given, *_)) if name in wall_clock.PARSING_FUNCTIONS:
            is_wall_time = isinstance(types.of(e.arguments[0]), _WALL_TIMES)
            return _instant(inner, given) if is_wall_time else inner
        case Call(name) if name in wall_clock.CLOCK_FUNCTIONS:
            return _on_wall_clock(e, inner, types)
        case Op(name) if name in _ON_TEXT:
            return _on_wall_clock(e, inner, types)
        case Op("+" | "-", (moment, Op("interval"))) | Op("+", (Op("interval"), moment)):
            # Any other timestamp is marked, so that it too moves in the graph's time zone.
            return inner if is_time(moment) else _wrap_timestamps("zoned", e, inner, types)
        case Op(name, operands) if name in COMPARISONS:
            return replace(inner, arguments=_compared(e.arguments, operands, types))
        case Op("in", (item, Op("list", members) as listed)):
            written = e.arguments[0], *getattr(e.arguments[1], "arguments", ())
            item, *others = _compared(written, (item, *members), types)
            return replace(inner, arguments=(item, replace(listed, arguments=tuple(others))))
    return inner


def _on_wall_clock(written: Op | Call, inner: Op | Call, types: Types) -> Expr:
    result = _wrap_timestamps("wall", written, inner, types)
    return op("instant", result) if types.of(written) == _INSTANT else result


def _wrap_timestamps(name: str, written: Op | Call, inner: Op | Call, types: Types) -> Expr:
    """`inner`, with each argument that is a timestamp wrapped in the operator `name`."""
    pairs = zip(written.arguments, inner.arguments, strict=True)
    arguments = (op(name, new) if types.of(old) == _INSTANT else new for old, new in pairs)
    return replace(inner, arguments=tuple(arguments))


def _compared(written: tuple[Expr, ...], inner: tuple[Expr, ...], types: Types) -> tuple[Expr, ...]:
    """Read a date or a string in the graph's time zone if it is compared with a timestamp."""
    kinds = list(map(types.of, written))
    if _INSTANT not in kinds:
        return inner
    pairs = zip(kinds, inner, strict=True)
    return tuple(_instant(e, e) if isinstance(kind, _WALL_TIMES) else e for kind, e in pairs)


def _instant(time: Expr, source: Expr) -> Expr:
    """Read `time` in the graph's time zone, unless `source` is a string with its own offset."""
    text = Call("string", (source,), at=source.at)
    has_zone = Call("rlike", (text, Value(wall_clock.OFFSET + "$")), at=source.at)
    return op("case", has_zone, Call("timestamp", (time,), at=time.at), op("instant", time))
