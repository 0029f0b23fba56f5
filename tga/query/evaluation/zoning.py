"""Rewrites a query's time functions to use the graph's time zone instead of the session's."""

from dataclasses import dataclass, replace

from pyspark.sql import types as T

from tga.query.evaluation.types import Types
from tga.query.syntax import COMPARISONS, Call, Expr, Op, Value, is_time, op
from tga.time import wall_clock

_INSTANT = T.TimestampType()
_ON_TEXT = "||", "like", "starts with", "ends with"
_WALL_TIMES = T.DateType, T.TimestampNTZType, T.StringType


def in_graphs_zone(e: Expr, types: Types) -> Expr:
    """The expression with each calendar function applied to the graph's local time."""
    return _ZoneRewriter(types)(e)


@dataclass(frozen=True)
class _ZoneRewriter:
    types: Types

    def __call__(self, e: Expr) -> Expr:
        if not isinstance(e, Op | Call):
            return e
        inner = self.types.with_arguments(e, in_graphs_zone)
        assert isinstance(inner, Op | Call)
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
                if self.types.of(e.arguments[0]) == _INSTANT:
                    return inner
                parsed = _instant(Call("to_timestamp", arguments, at=e.at), arguments[0])
                return replace(inner, arguments=(parsed,))
            case Call(name, (given, *_)) if name in wall_clock.PARSING_FUNCTIONS:
                is_wall_time = isinstance(self.types.of(e.arguments[0]), _WALL_TIMES)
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
        return op("instant", result) if self.types.of(written) == _INSTANT else result

    def _wrap_timestamps(self, name: str, written: Op | Call, inner: Op | Call) -> Expr:
        """`inner`, with each argument that is a timestamp wrapped in the operator `name`."""
        pairs = zip(written.arguments, inner.arguments, strict=True)
        arguments = (op(name, new) if self.types.of(old) == _INSTANT else new for old, new in pairs)
        return replace(inner, arguments=tuple(arguments))

    def _compared(self, written: tuple[Expr, ...], inner: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """Read a date or a string in the graph's time zone if it is compared with a timestamp."""
        kinds = list(map(self.types.of, written))
        if _INSTANT not in kinds:
            return inner
        pairs = zip(kinds, inner, strict=True)
        return tuple(_instant(e, e) if isinstance(kind, _WALL_TIMES) else e for kind, e in pairs)


def _instant(time: Expr, source: Expr) -> Expr:
    """Read `time` in the graph's time zone, unless `source` is a string with its own offset."""
    text = Call("string", (source,), at=source.at)
    has_zone = Call("rlike", (text, Value(wall_clock.OFFSET + "$")), at=source.at)
    return op("case", has_zone, Call("timestamp", (time,), at=time.at), op("instant", time))
