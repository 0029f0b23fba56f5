"""Evaluates expressions in Arrow, where that gives exactly what Spark would."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.dataflow.flow import arrow_schema
from physical.index.lookups import OverBudgetError
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Flags, Ints, combined, offsets_of
from tga.errors import ArgumentError
from tga.query.syntax.expressions import Attribute, Call, Expr, Op, Value, is_time
from tga.time.domain import TimeDomain
from tga.time.spans import interval_of

Values: TypeAlias = "pa.Array | pa.Scalar"

_COMPARISONS = {
    "=": pc.equal,
    "<>": pc.not_equal,
    "<": pc.less,
    "<=": pc.less_equal,
    ">": pc.greater,
    ">=": pc.greater_equal,
}
_ARITHMETIC = {"+": pc.add_checked, "-": pc.subtract_checked, "*": pc.multiply_checked}
_CONNECTIVES = {"and": pc.and_kleene, "or": pc.or_kleene}
_AFFIXES = {"starts with": pc.starts_with, "ends with": pc.ends_with}
_EXTREMES = {"least": pc.min_element_wise, "greatest": pc.max_element_wise}
_CONSTANTS = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


class _UnsupportedError(Exception):
    """Only Spark can evaluate the expression."""


@dataclass(frozen=True, eq=False)
class Choices(Expr):
    """Many constants after IN, as one array of 64-bit integers or of text."""

    values: pa.Array

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


@dataclass(frozen=True)
class ArrowEvaluator:
    """Evaluates prepared expressions on `size` rows, whose attributes `values_of` gives."""

    time: TimeDomain
    size: int
    values_of: Callable[[Attribute], pa.Array]

    @classmethod
    def on_table(
        cls, time: TimeDomain, rows: pa.Table, name_of: Callable[[Attribute], str]
    ) -> "ArrowEvaluator":
        """An evaluator for a table with a column for each attribute."""
        return cls(time, rows.num_rows, lambda attribute: combined(rows[name_of(attribute)]))

    def __call__(self, e: Expr) -> pa.Array:
        """The expression's value for each row."""
        try:
            values = self._values(e)
        except pa.ArrowInvalid:  # A number has overflowed. What follows from that is Spark's say.
            raise OverBudgetError from None
        return pa.repeat(values, self.size) if isinstance(values, pa.Scalar) else values

    def passes(self, conditions: Sequence[Expr]) -> Flags:
        """Whether all conditions are true, for each row."""
        found = np.ones(self.size, bool)
        for condition in conditions:
            found &= self(condition).fill_null(False).to_numpy(zero_copy_only=False)
        return found

    def type_of(self, e: Expr) -> pa.DataType | None:
        """The type of the expression's values, or None if only Spark can evaluate it."""
        try:
            return self._values(e).type
        except (_UnsupportedError, ArgumentError, OverflowError, pa.ArrowException):
            return None

    def _values(self, e: Expr) -> Values:
        match e:
            case Attribute():
                return self.values_of(e)
            case Value(value) if type(value) in _CONSTANTS:
                return pa.scalar(value, _CONSTANTS[type(value)])
            case Op() if is_time(e):
                kind = arrow_type(T.LongType() if self.time.is_integer else self.time.type)
                ticks = self._ticks(e)
                return (ticks.cast(pa.int32()) if self.time.is_date else ticks).cast(kind)
            case Op(name, arguments) | Call(name, arguments):
                return self._operation(name, arguments)
        raise _UnsupportedError

    def _operation(self, name: str, arguments: tuple[Expr, ...]) -> Values:
        match name, arguments:
            case sign, (_, _) if sign in _COMPARISONS:
                return _COMPARISONS[sign](*_comparable(*map(self._values, arguments)))
            case sign, (_, _) if sign in _ARITHMETIC:
                return _ARITHMETIC[sign](*_computable(*map(self._values, arguments)))
            case word, (_, *_) if word in _CONNECTIVES:
                return reduce(_CONNECTIVES[word], map(self._truth, arguments))
            case "not", (operand,):
                return pc.invert(self._truth(operand))
            case "is null", (Attribute() as operand,):
                return pc.is_null(self._values(operand))
            case "<=>", (left, right):
                return are_same(self._values(left), self._values(right))
            case "in", (item, Op("list", members)) if members:
                items = self(item)
                return _is_among(items, constants_as(items.type, members))
            case "in", (item, Choices(values)):
                return _is_among(self(item), values)
            case "in", (Value() as item, Attribute() as items):
                return _has_item(self(items), self._values(item))
            case "band", (early, late, Value(least), Value(most)):
                first, second = (self(each).to_numpy() for each in (early, late))
                return pa.array(
                    (shifted(first, least) <= second) & (second <= shifted(first, most))
                )
            case "ticks", (moment, if_null) if is_time(moment):
                return pc.coalesce(self._ticks(moment), self._values(if_null))
            case word, (text, Value(str(affix))) if word in _AFFIXES:
                return _AFFIXES[word](*_all_of_type(pa.string(), [self(text)]), affix)
            case word, (_, _, *_) if word in _EXTREMES:
                return _EXTREMES[word](*_all_of_type(pa.int64(), map(self._values, arguments)))
            case "coalesce", (_, *_):
                choices = list(map(self._values, arguments))
                return pc.coalesce(*_all_of_type(choices[0].type, choices))
        return self._nested(name, arguments)

    def _nested(self, name: str, arguments: tuple[Expr, ...]) -> pa.Array:
        """The lists that are made of the hops of a path."""
        match name, arguments:
            case "hops", (_, *_):
                members = pa.concat_arrays(list(map(self, arguments)))
                by_row = np.arange(len(members)).reshape(len(arguments), self.size).T.ravel()
                return _lists(np.full(self.size, len(arguments)), members.take(by_row))
            case "nothing", (Value(kind),):
                return _lists(np.zeros(self.size, np.int64), pa.array([], arrow_type(kind)))
            case "identity", fields:
                names = [key.value for key in fields[::2] if isinstance(key, Value)]
                return pa.StructArray.from_arrays(list(map(self, fields[1::2])), names)
            case "extended", (before, after):
                return _concatenated(self(before), self(after))
        raise _UnsupportedError

    def _truth(self, e: Expr) -> Values:
        return _all_of_type(pa.bool_(), [self._values(e)])[0]

    def _ticks(self, e: Expr) -> Values:
        """The ticks of a time of the graph. An open end is null."""
        match e:
            case Op("time", (ticks,)):
                (values,) = _all_of_type(pa.int64(), [self._values(ticks)])
                return pc.if_else(pc.equal(values, OPEN), pa.scalar(None, pa.int64()), values)
            case Op("+" | "-" as sign, (moment, Op("interval", (Value(length),)))):
                return _ARITHMETIC[sign](self._ticks(moment), self._length(length))
        raise _UnsupportedError

    def _length(self, length: Any) -> pa.Scalar:
        """The ticks in an interval, if they are the same wherever it starts."""
        amount, follows_clock = interval_of(length)
        tick = timedelta(days=1) if self.time.is_date else timedelta(microseconds=1)
        if self.time.is_integer or not isinstance(amount, timedelta) or amount % tick:
            raise _UnsupportedError
        if follows_clock and self.time.clock.zone is not None:
            raise _UnsupportedError
        return pa.scalar(amount // tick, pa.int64())


def type_checker(time: TimeDomain, type_of: Callable[[Attribute], T.DataType]) -> ArrowEvaluator:
    """An evaluator on no rows, whose `type_of` tells which expressions Arrow can evaluate."""
    return ArrowEvaluator(time, 0, lambda attribute: pa.nulls(0, arrow_type(type_of(attribute))))


def shifted(ticks: Ints, length: int) -> Ints:
    """Ticks plus a length, or the least or greatest tick where that overflows."""
    return np.clip(ticks, MIN_TICK - min(length, 0), OPEN - max(length, 0)) + length


def are_same(left: Values, right: Values) -> Values:
    """Whether two values are equal, or both null."""
    if pa.types.is_null(left.type) or pa.types.is_null(right.type):
        return pc.and_(pc.is_null(left), pc.is_null(right))
    left, right = _comparable(left, right)
    if pa.types.is_floating(left.type):  # Here Spark takes NaN to equal NaN.
        raise _UnsupportedError
    return pc.coalesce(pc.equal(left, right), pc.and_(pc.is_null(left), pc.is_null(right)))


def constants_as(kind: pa.DataType, members: Sequence[Expr]) -> pa.Array | None:
    """The expressions as an array to compare with integers or text, if all are such constants."""
    wanted = int if pa.types.is_integer(kind) else str if kind == pa.string() else None
    values = [each.value for each in members if isinstance(each, Value)]
    if len(values) < len(members) or any(type(each) is not wanted for each in values):
        return None
    return pa.array(values, _CONSTANTS[wanted]) if wanted else None


def as_choices(values: pa.Array) -> pa.Array:
    """The values, with integers widened to 64 bits."""
    return values.cast(pa.int64()) if pa.types.is_integer(values.type) else values


@cache
def arrow_type(kind: T.DataType) -> pa.DataType:
    """The Arrow type for a Spark type."""
    return arrow_schema({"value": kind}).field(0).type


def _all_of_type(kind: pa.DataType, operands: Any) -> list[Values]:
    operands = list(operands)
    if any(each.type != kind for each in operands) or pa.types.is_nested(kind):
        raise _UnsupportedError
    return operands


def _comparable(left: Values, right: Values) -> list[Values]:
    """The operands in one type. Floats compare as IEEE 754 has it, in Cypher and in Arrow."""
    kinds = left.type, right.type
    if all(map(pa.types.is_integer, kinds)):
        return [left, right]
    if all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
        return [each.cast(pa.float64(), safe=False) for each in (left, right)]
    if all(pa.types.is_integer(kind) or pa.types.is_decimal(kind) for kind in kinds):
        return [left, right]
    return _all_of_type(left.type, [left, right])


def _computable(left: Values, right: Values) -> list[Values]:
    """The operands as 64-bit numbers. Spark computes with narrower ones in their own type."""
    if not {left.type, right.type} <= {pa.int64(), pa.float64()}:
        raise _UnsupportedError
    if isinstance(left, pa.Scalar) and isinstance(right, pa.Scalar):
        raise _UnsupportedError
    return _comparable(left, right)


def _is_among(items: pa.Array, choices: pa.Array | None) -> pa.Array:
    if choices is None or choices.type != as_choices(items[:0]).type:
        raise _UnsupportedError
    found = pc.is_in(items.cast(choices.type), choices)
    return pc.if_else(items.is_valid(), found, pa.scalar(None, pa.bool_()))


def _has_item(lists: pa.Array, item: pa.Scalar) -> pa.Array:
    """Whether each list has the item; null if that depends on a null."""
    if not pa.types.is_list(lists.type) or pa.types.is_floating(lists.type.value_type):
        raise _UnsupportedError
    is_equal = pc.equal(*_comparable(lists.flatten(), item))
    stops = offsets_of(_sizes(lists))[1:]

    def has_any(flags: pa.Array) -> Flags:
        found = np.zeros(len(lists), bool)
        found[stops.searchsorted(pc.indices_nonzero(flags).to_numpy().view(np.int64), "right")] = 1
        return found

    found = has_any(is_equal)
    is_unknown = has_any(is_equal.is_null()) | lists.is_null().to_numpy(zero_copy_only=False)
    return pa.array(found, mask=is_unknown & ~found)


def _sizes(lists: pa.Array) -> Ints:
    return lists.value_lengths().fill_null(0).to_numpy()


def _lists(sizes: Ints, members: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(pa.array(offsets_of(sizes), pa.int32()), members)


def _concatenated(before: pa.Array, after: pa.Array) -> pa.Array:
    """Each list of `before`, followed by the list of `after` in the same row."""
    sizes = _sizes(before), _sizes(after)
    owners = np.concatenate([np.repeat(np.arange(len(before)), each) for each in sizes])
    members = pa.concat_arrays([before.flatten(), after.flatten()])
    return _lists(sizes[0] + sizes[1], members.take(np.argsort(owners, kind="stable")))
