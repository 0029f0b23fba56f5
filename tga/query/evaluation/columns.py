"""Expressions as Spark Columns. No part of a query ever becomes SQL text."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import try_cast, try_divide, try_mod
from physical.kernels.arrays.tables import MIN_TICK, OPEN
from tga.errors import ArgumentError, QueryError
from tga.query.evaluation import arithmetic, lists
from tga.query.syntax.expressions import (
    COMPARISONS,
    LOOPS,
    Attribute,
    Call,
    Expr,
    Local,
    Op,
    Value,
    is_time,
)
from tga.time.domain import TimeDomain
from tga.time.spans import interval_of
from tga.time.wall_clock import off_wall_clock, on_wall_clock

_OPERATORS: dict[str, Callable[..., Column]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "<=>": lambda a, b: a.eqNullSafe(b),
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": try_divide,
    "%": try_mod,
    "divisor": arithmetic.divisor_of,
    "float /": arithmetic.float_quotient,
    "float %": arithmetic.float_remainder,
    "floor": partial(arithmetic.floor_or_ceil, F.floor),
    "ceil": partial(arithmetic.floor_or_ceil, F.ceil),
    "log": partial(arithmetic.logarithm, F.ln),
    "ln": partial(arithmetic.logarithm, F.ln),
    "log10": partial(arithmetic.logarithm, F.log10),
    "isnan": arithmetic.is_nan,
    "^": F.pow,
    "||": F.concat,
    "xor": lambda a, b: ~a != ~b,  # The NOTs make Spark reject non-boolean operands.
    "=~": lambda text, pattern: F.rlike(text, F.concat(F.lit(r"\A(?:"), pattern, F.lit(r")\z"))),
    "coalesce": F.coalesce,
    "overlap": F.arrays_overlap,
    "slice": lists.sliced,
    "range": lists.numbers,
    "single": lists.is_one_true,
    "percentilecont": lists.interpolated_percentile,
    "percentiledisc": lists.nearest_percentile,
    "not": operator.invert,
    "minus": operator.neg,
    "is null": F.isnull,
    "in": lists.has_item,
    "like": F.like,
    "starts with": F.startswith,
    "ends with": F.endswith,
    "list": F.array,
    "hops": F.array,
    "extended": F.concat,
    "identity": F.named_struct,
    "struct": lambda *fields: F.named_struct(*fields) if fields else F.struct(),
    "element": F.get,
    "item": lists.item_at,
}
_LOOPS = {"filter": F.filter, "transform": F.transform, "any": F.exists, "all": F.forall}
_RUN_JAVA = "reflect", "try_reflect", "java_method"
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Translator:
    """Translates expressions. `known` gives the Column of an attribute or a computed expression."""

    time: TimeDomain
    known: Callable[[Expr], Column | None]

    @classmethod
    def of_names(cls, time: TimeDomain, name_of: Callable[[Attribute], str]) -> "Translator":
        """A translator for rows with each attribute in a column whose name needs no quotes."""
        return cls(time, lambda e: F.col(name_of(e)) if isinstance(e, Attribute) else None)

    def __call__(self, e: Expr) -> Column:
        """The Column for an expression."""
        if (column := self.known(e)) is not None:
            return column
        match e:
            case Value(value):
                return self._constant(value)
            case Call("size", (items,)):  # Without ANSI, Spark's `size` is -1 for null.
                return F.array_size(self(items))
            case Op(sign, sides) if e.computed_as and sign in COMPARISONS:
                return self._float_comparison(sign, sides)
            case _ if e.computed_as:
                result, operands = self._or_null(e, e.computed_as)
                has_operands = _balanced(operator.and_, [each.isNotNull() for each in operands])
                return arithmetic.without_overflow(result, has_operands, e.computed_as)
            case Call(name, arguments):
                if name in _RUN_JAVA:
                    raise e.at.error(f"A query cannot call {name!r}.")
                return F.call_function(name, *map(self, arguments))
        assert isinstance(e, Op), e
        try:
            return self._operation(e)
        except (ArgumentError, OverflowError) as error:
            raise (error if isinstance(error, QueryError) else e.at.error(str(error))) from None

    def all_of(self, conditions: Sequence[Expr]) -> Column:
        """The conjunction of one or more conditions."""
        return _balanced(operator.and_, [self(each) for each in conditions])

    def _operation(self, e: Op) -> Column:
        match e.name, e.arguments:
            case "round", (number, Value(digits)):
                return arithmetic.rounded(self(number), digits)
            case "and" | "or", operands:
                join = operator.and_ if e.name == "and" else operator.or_
                return _balanced(join, [self(each) for each in operands])
            case "in", (item, Op("list", members)):
                return self(item).isin(*map(self, members)) if members else F.lit(False)
            case "field" | "element", (owner, Value(str(key))):
                return self(owner).getField(key)
            case "case", (test, value, *others, otherwise):
                column = F.when(self(test), self(value))
                for test, value in zip(others[::2], others[1::2], strict=True):
                    column = column.when(self(test), self(value))
                return column.otherwise(self(otherwise))
            case name, _ if name in LOOPS:
                return self._loop(e)
            case "cast", (value, Value(kind)):
                return self(value).cast(kind)
            case "try cast", (value, Value(kind)):
                return try_cast(self(value), kind)
            case "band", (early, late, Value(least), Value(most)):
                return self(late).between(shifted(self(early), least), shifted(self(early), most))
            case "sampled", (value, Value(share)):
                return F.pmod(F.xxhash64(self(value)), F.lit(2**30)) < share * 2**30
            case "time", (ticks,):
                return self.time.times(self(ticks))
            case "wall", (instant,):
                return on_wall_clock(self(instant), T.TimestampType(), self.time.zone)
            case "instant", (wall,):
                return off_wall_clock(self(wall), T.TimestampType(), self.time.zone)
            case "zoned", (instant,):
                return self(instant)
            case "times", (ticks,):
                return F.transform(self(ticks), lambda tick: self.time.times(tick))
            case "ticks", (time, if_null):
                return F.coalesce(self.time.ticks(self(time).cast(self.time.type)), self(if_null))
            case "structs", fields:
                pairs = zip(fields[::2], fields[1::2], strict=True)
                return F.arrays_zip(*(self(array).alias(name.value) for name, array in pairs))  # type: ignore[attr-defined]
            case "nothing", (Value(kind),):
                return F.array().cast(T.ArrayType(kind))
            case "date", (Value(text),):
                days = TimeDomain(T.DateType())
                return days.literal(days.tick_of(text, "A DATE"))
            case "timestamp", (Value(text),):
                return self._instant(text)
            case "interval", (Value(length),):
                return _interval(length)
            case ("+" | "-", (moment, Op("interval", (Value(length),)))) | (
                "+",
                (Op("interval", (Value(length),)), moment),
            ):
                if _is_instant(moment):
                    return _moved(self(moment), length, _OPERATORS[e.name], self.time.zone)
                if is_time(moment):
                    return self._shifted(self(moment), length, _OPERATORS[e.name])
        return _OPERATORS[e.name](*map(self, e.arguments))

    def _float_comparison(self, sign: str, operands: Sequence[Expr]) -> Column:
        """Compare floats as IEEE 754 does. In Spark, NaN equals itself and exceeds all numbers."""
        left, right = (self(each).cast("double") for each in operands)
        has_nan = F.isnan(F.signum(left) + F.signum(right))  # Not true if either is null.
        outcome = _OPERATORS[sign](left, right)
        return outcome | has_nan if sign == "<>" else outcome & ~has_nan

    def _or_null(self, e: Expr, kind: T.DataType) -> tuple[Column, list[Column]]:
        """Arithmetic on integers that is null if it overflows, and its innermost operands."""
        if not (isinstance(e, Op | Call) and e.computed_as == kind):
            column = self(e)
            return column.cast("long"), [column]
        results, operands = zip(*(self._or_null(each, kind) for each in e.arguments), strict=True)
        return arithmetic.null_on_overflow(e.name, results), [x for own in operands for x in own]

    def _loop(self, e: Op) -> Column:
        items, item, *rest, body = e.arguments

        def inside(own: dict[Expr, Column]) -> Column:
            def known(part: Expr) -> Column | None:
                return own[part] if isinstance(part, Local) and part in own else self.known(part)

            return replace(self, known=known)(body)

        if not rest:
            return _LOOPS[e.name](self(items), lambda x: inside({item: x}))
        total, first = rest
        return F.aggregate(
            self(items), self(first), lambda so_far, x: inside({total: so_far, item: x})
        )

    def _constant(self, value: Any) -> Column:
        if isinstance(value, datetime):
            return self._instant(value)
        return (
            F.date_from_unix_date(F.lit((value - date(1970, 1, 1)).days))
            if isinstance(value, date)
            else F.lit(value)
        )

    def _instant(self, value: Any) -> Column:
        """A timestamp literal in the graph's time zone. PySpark would use the driver's."""
        is_naive = isinstance(self.time.type, T.TimestampNTZType)
        domain = self.time if is_naive else TimeDomain(T.TimestampType(), self.time.zone)
        return domain.literal(domain.tick_of(value, "A TIMESTAMP"))

    def _shifted(self, moment: Column, length: Any, shift: Callable[..., Column]) -> Column:
        if self.time.is_integer:
            raise ArgumentError("Time here is integers, so add a number instead of an INTERVAL.")
        if not isinstance(self.time.type, T.TimestampType):
            return shift(moment, _interval(length))
        return _moved(moment, length, shift, self.time.zone)


def shifted(ticks: Column, length: int) -> Column:
    """Ticks plus a length, or the least or greatest tick where that overflows."""
    if not length:
        return ticks
    return F.coalesce(
        F.try_add(ticks, F.lit(length).cast("long")), F.lit(OPEN if length > 0 else MIN_TICK)
    )


def _is_instant(e: Expr) -> bool:
    """Whether `zones.py` marked `e` as a timestamp that is not one of the graph's own times."""
    return isinstance(e, Op) and e.name == "zoned"


def _moved(instant: Column, length: Any, shift: Callable[..., Column], zone: str) -> Column:
    """Add or subtract an interval. As in windows, days and longer units follow the wall clock."""
    _, is_calendar = interval_of(length)
    zone, kind = zone if is_calendar else "UTC", T.TimestampType()
    return off_wall_clock(shift(on_wall_clock(instant, kind, zone), _interval(length)), kind, zone)


def _interval(length: Any) -> Column:
    amount, _ = interval_of(length)
    if isinstance(amount, int):
        return F.lit(amount).cast("interval month")
    if amount % _DAY:
        return F.lit(amount)
    return F.lit(amount.days).cast("interval day")  # Other intervals make a date a timestamp.


def _balanced(join: Callable[[Column, Column], Column], columns: list[Column]) -> Column:
    """Combine the columns as a balanced tree, since a long chain would overflow Spark's stack."""
    if len(columns) == 1:
        return columns[0]
    half = len(columns) // 2
    return join(_balanced(join, columns[:half]), _balanced(join, columns[half:]))
