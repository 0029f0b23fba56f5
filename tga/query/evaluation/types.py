"""The types of a query's expressions, and the position of the one that Spark rejects."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache

from pyspark.errors import AnalysisException
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.errors import SPARK_ERRORS
from physical.columns import column
from tga.errors import ArgumentError, nearest
from tga.errors.spark import root_cause, without_spark_logging
from tga.expressions.checker import NOT_ONE_VALUE, Fault, Path, checked_type, fault_of
from tga.plan.operator import Operator
from tga.query.evaluation.columns import Translator
from tga.query.patterns.bound_match import LENGTH, BoundMatch, owner_of, previous_of
from tga.query.syntax.expressions import (
    COMPARISONS,
    LOOPS,
    Attribute,
    Call,
    Expr,
    Local,
    Op,
    Value,
    is_aggregate,
    with_arguments,
)
from tga.time.domain import TimeDomain

FLOATS = T.FloatType, T.DoubleType
_WIDENING = [T.IntegerType(), T.LongType(), T.DoubleType()]
_CONSTANTS = {
    type(None): T.NullType(),
    bool: T.BooleanType(),
    float: T.DoubleType(),
    str: T.StringType(),
}
_AGGREGATES = (
    " The aggregates are count, sum, min, max, avg, collect, stDev, stDevP, percentileDisc and "
    "percentileCont, with which a median is percentileCont(x, 0.5)."
)
_INSTEAD = {
    "Write DATE '2012-07-01', TIMESTAMP '2012-07-01 09:30', or Spark's make_timestamp(...).": (
        "datetime localdatetime time"
    ),
    "Write INTERVAL 3 DAYS, or subtract two times.": "duration",
    "Shortest paths stand after MATCH, as in MATCH p = shortestPath(...).": (
        "shortestpath allshortestpaths"
    ),
    "Write id(x).": "elementid",
    "Write [x IN list | toInteger(x)], and the like.": (
        "tointegerlist tofloatlist tostringlist tobooleanlist"
    ),
    "Keep coordinates as numbers, and compute with sin(), cos() and sqrt().": (
        "point distance haversin"
    ),
}


@dataclass(frozen=True)
class Types:
    """The types of the expressions on some rows."""

    node: Operator
    of_attribute: Callable[[Attribute], T.DataType]
    of_locals: Mapping[Local, T.DataType] = field(default_factory=dict)
    _asked: dict[Expr, T.DataType] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def of_match(cls, node: Operator, match: BoundMatch, one_hop: str | None = None) -> "Types":
        """The types on the matches of a pattern. The variable `one_hop` is one hop, not a list."""

        def of_attribute(attribute: Attribute) -> T.DataType:
            name = attribute.variable
            own = match.variables.get(name) or match.variables[owner_of(name)]
            if attribute.name == LENGTH:
                return T.IntegerType()
            kind = node.schema[own.side].types_in_ticks[attribute.name]
            is_single = not own.hops or name in (one_hop, previous_of(one_hop or ""))
            return kind if is_single else T.ArrayType(kind)

        return cls(node, of_attribute)

    def known_without_spark(self, e: Expr) -> T.DataType | None:
        """The type, if there is no need to ask Spark for it."""
        match e:
            case Attribute():
                return self.of_attribute(e)
            case Local():
                return self.of_locals[e]
            case Op("time"):
                return self.node.schema.time.type
            case Value(value) if type(value) is int:
                return T.IntegerType() if -(2**31) <= value < 2**31 else T.LongType()
            case Value(value):
                return _CONSTANTS.get(type(value))
            case Op("+" | "-" | "*" | "minus", operands):
                kinds = list(map(self.known_without_spark, operands))
                if all(kind in _WIDENING for kind in kinds):
                    return next(kind for kind in reversed(_WIDENING) if kind in kinds)
            case Op("field", (owner, Value(name))):
                if (
                    isinstance(own := self.known_without_spark(owner), T.StructType)
                    and name in own.names
                ):
                    return own[name].dataType
        return None

    def of(self, e: Expr) -> T.DataType:
        """The type of an expression.

        Raises unless it gives one deterministic value for each row.
        """
        if (kind := self.known_without_spark(e)) is not None:
            return kind
        if e not in self._asked:
            self._asked[e] = self._from_spark(e)
        return self._asked[e]

    def _from_spark(self, e: Expr) -> T.DataType:
        free = (p for p in e.parts() if isinstance(p, Attribute | Local))
        free = (p for p in free if isinstance(p, Attribute) or p in self.of_locals)
        scope = tuple((part, self.of(part)) for part in dict.fromkeys(free))
        try:
            return _type_in_spark(self.node.spark, self.node.schema.time, e, scope)
        except SPARK_ERRORS as error:
            raise self._located(e, error) from None

    def with_arguments(self, e: Expr, change: Callable[[Expr, "Types"], Expr]) -> Expr:
        """The expression with `change(argument, types in scope there)` applied to each argument."""
        if not (isinstance(e, Op) and e.name in LOOPS):
            return with_arguments(e, lambda argument: change(argument, self))
        items, item, *rest, body = e.arguments
        items, rest = change(items, self), [*rest[:1], *(change(each, self) for each in rest[1:])]
        inside = self.with_local(item, getattr(self.of(items), "elementType", T.NullType()))
        inside = inside.with_local(rest[0], self.of(rest[1])) if rest else inside
        return replace(e, arguments=(items, item, *rest, change(body, inside)))

    def with_local(self, local: Expr, kind: T.DataType) -> "Types":
        """The types inside a loop that has this variable."""
        assert isinstance(local, Local)
        return replace(self, of_locals={**self.of_locals, local: kind})

    def with_new_local(self, kind: T.DataType) -> tuple[Local, "Types"]:
        """A variable for a loop that the query did not write, and the types inside that loop."""
        local = Local(min([-1, *(each.number for each in self.of_locals)]) - 1)
        return local, self.with_local(local, kind)

    def check(self, e: Expr) -> Expr:
        """Raise for the innermost part that Spark rejects."""
        self.with_arguments(e, lambda argument, types: types.check(argument))
        if isinstance(e, Op | Call) and not is_aggregate(e):
            self.of(e)
        return e

    def _located(self, e: Expr, error: Exception) -> Exception:
        def checked(argument: Expr, types: Types) -> Expr:
            types.of(argument)
            return argument

        self.with_arguments(e, checked)  # An argument may be at fault.
        if fault_of(error) is Fault.UNKNOWN_FUNCTION and isinstance(e, Call):
            instead = (f" {way}" for way, names in _INSTEAD.items() if e.name in names.split())
            hint = next(instead, "") or nearest(e.name, (n for n in dir(F) if n.islower()))
            return e.at.error(f"There is no function {e.name!r}.{hint}")
        if fault_of(error) in NOT_ONE_VALUE:
            return e.at.error(f"A function must give one fixed value for each match.{_AGGREGATES}")
        is_of_times = "INTERVAL" in _reason(error) and getattr(e, "name", "") in COMPARISONS
        hint = " Write a length of time as INTERVAL 60 MINUTES." if is_of_times else ""
        return e.at.error(_reason(error) + hint)


@lru_cache(maxsize=1024)
def _type_in_spark(
    spark: SparkSession, time: TimeDomain, e: Expr, scope: tuple[tuple[Expr, T.DataType], ...]
) -> T.DataType:
    """Asking takes longer than a query from one vertex does, so the answers are kept."""
    names = {part: f"c{number}" for number, (part, _) in enumerate(scope)}

    def known(part: Expr) -> Column | None:
        if isinstance(part, Attribute | Local) and part in names:
            return column(names[part])
        return None

    types: dict[Path, T.DataType] = {(names[part],): kind for part, kind in scope}
    return checked_type(spark, Translator(time, known)(e), types)


@contextmanager
def report_errors_at(
    suspects: Callable[[], Iterable[tuple[Expr, Types, bool]]],
) -> Iterator[None]:
    """Turn an error from Spark into one that points at the offending expression.

    The `suspects` each come with their types, and with whether they are a condition.
    """
    try:
        with without_spark_logging():
            yield
    except SPARK_ERRORS as error:
        for each, types, is_condition in suspects():
            types.check(each)
            if is_condition and (kind := types.of(each)) not in (T.BooleanType(), T.NullType()):
                message = f"A condition must be true or false, but this is {kind.simpleString()}."
                raise each.at.error(message) from None
        if not isinstance(error, AnalysisException):
            raise
        raise ArgumentError(f"The query is not valid: {_reason(error)}") from None


def _reason(error: Exception) -> str:
    return re.sub(
        r'^\[[\w.]+\] (Cannot resolve ".*" due to data type mismatch: )?', "", root_cause(error)
    )
