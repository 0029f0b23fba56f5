"""Constants and comparisons of time, which are read in the graph's time zone."""

from dataclasses import replace
from datetime import date
from typing import Any

from physical.kernels.arrays.tables import END, OPEN
from tga.errors import ArgumentError
from tga.query.syntax.expressions import Expr, Op, Place, Value, attributes_in, is_time, op
from tga.time.domain import TimeDomain


def as_time(e: Expr, time: TimeDomain) -> Expr:
    """Turn a constant into a time in the graph's zone. Spark's casts would use the session's."""
    kinds = int if time.is_integer else str | date
    match e:
        case Value(value) if isinstance(value, kinds):
            return op("time", _tick_of(value, e.at, time))
        case Op("date" | "timestamp", (Value(value),)):
            return op("time", _tick_of(value, e.at, time))
        case Op("+", (Op("interval") as length, moment)):
            return replace(e, arguments=(length, as_time(moment, time)))
        case Op("+" | "-", (moment, Op("interval") as length)):
            return replace(e, arguments=(as_time(moment, time), length))
    return e


def as_ticks(e: Expr, if_null: int, time: TimeDomain) -> Expr:
    """Convert the start or end of a period to ticks, with `if_null` in place of null."""
    match moment := as_time(e, time):
        case Value(None):
            return Value(if_null, at=e.at)
        case Value(value):
            return _tick_of(value, e.at, time)
        case Op("time", (ticks,)):
            return ticks
    # Arithmetic on an open end gives null, which must still compare as an open end.
    if any(attribute.name == END for attribute in attributes_in(moment)):
        if_null = OPEN
    return op("ticks", moment, Value(if_null))


def compared(sign: str, left: Expr, right: Expr, time: TimeDomain) -> Expr:
    """Build a comparison, reading a constant that is compared with a time as a time of the graph.

    Two times compare as ticks, unless one is an end, which is null when it is open.
    """
    pairs = (left, right), (right, left)
    sides = [as_time(own, time) if is_time(other) else own for own, other in pairs]
    ticks = [s.arguments[0] for s in sides if isinstance(s, Op) and s.name == "time"]
    if len(ticks) == 2 and not any(getattr(each, "name", "") == END for each in ticks):
        return op(sign, *ticks)
    return op(sign, *sides)


def _tick_of(value: Any, at: Place, time: TimeDomain) -> Value:
    try:
        return Value(time.tick_of(value, "A time"), at=at)
    except (ArgumentError, OverflowError) as error:
        raise at.error(str(error)) from None
