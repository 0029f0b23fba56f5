"""Simple SQL expressions, evaluated on Arrow tables with exactly the results that Spark gives.

An operand is computed only for the rows for which Spark would compute it, so that a branch that is
not taken raises no error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.codes import sortable_bits
from physical.kernels.arrays.tables import combined

COMPARISONS = {
    "=": "equal",
    "!=": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "negative": "negate", "abs": "abs"}
DIVISIONS = "/", "%", "div"


@dataclass(frozen=True)
class Formula:
    """A node of an expression tree. Its operands already have the types that its operator takes."""

    operator: str
    type: pa.DataType
    operands: tuple["Formula", ...] = ()
    value: Any = None
    """The name of a "column", or the scalar of a "constant"."""
    is_ansi: bool = True
    """Whether an overflow or a division by zero is an error, as `spark.sql.ansi.enabled` says."""
    text: str = ""
    """The expression as the user wrote it, for error messages."""

    def __call__(self, rows: pa.Table) -> pa.Array:
        """Evaluate the expression for each row."""
        try:
            return _evaluated(self, rows, None)
        except pa.ArrowInvalid:
            raise ArithmeticError(
                f"tga: A number overflows its type in {self.text!r}. Cast it to bigint or double."
            ) from None
        except ZeroDivisionError:
            raise ZeroDivisionError(
                f"tga: Division by zero in {self.text!r}. Use if(...) or nullif(divisor, 0)."
            ) from None


Live: TypeAlias = pa.Array | None
"""A mask of the rows for which Spark would evaluate the operand; None for all."""


def _evaluated(formula: Formula, rows: pa.Table, live: Live) -> pa.Array:
    operator, operands = formula.operator, formula.operands
    if operator == "column":
        return combined(rows[formula.value]).cast(formula.type)
    if operator == "constant":
        return pa.repeat(formula.value, rows.num_rows)
    if operator in _LAZY:
        return _LAZY[operator](formula, rows, live)
    if operator in DIVISIONS:
        divisor, dividend = _until_null(operands[::-1], rows, live)
        return _divided(formula, _masked(dividend, live), divisor)
    if operator in ARITHMETIC:
        values = [_masked(each, live) for each in _until_null(operands, rows, live)]
        suffix = "_checked" if formula.is_ansi else ""
        return pc.call_function(ARITHMETIC[operator] + suffix, values)
    if operator in COMPARISONS:
        return _compared(COMPARISONS[operator], *_until_null(operands, rows, live))
    values = [_evaluated(each, rows, live) for each in operands]
    if operator == "cast":
        may_overflow = formula.is_ansi and pa.types.is_integer(formula.type)
        return _masked(values[0], live).cast(formula.type, safe=may_overflow)
    return _EAGER[operator](*values)


def _until_null(operands: tuple[Formula, ...], rows: pa.Table, live: Live) -> list[pa.Array]:
    values = []
    for operand in operands:
        values.append(_evaluated(operand, rows, live))
        live = _both(live, values[-1].is_valid()) if values[-1].null_count else live
    return values


def _both(live: Live, condition: pa.Array) -> pa.Array:
    return condition if live is None else pc.and_(live, condition)


def _masked(values: pa.Array, live: Live) -> pa.Array:
    return values if live is None else pc.if_else(live, values, None)


def _compared(function: str, left: pa.Array, right: pa.Array) -> pa.Array:
    if pa.types.is_floating(left.type):  # In Spark, NaN equals itself and is the greatest.
        left, right = (
            pa.array(sortable_bits(side.fill_null(0)), mask=side.is_null().to_numpy(False))
            for side in (left, right)
        )
    return pc.call_function(function, [left, right])


def _divided(formula: Formula, dividend: pa.Array, divisor: pa.Array) -> pa.Array:
    a, b = dividend.fill_null(0).to_numpy(), divisor.fill_null(1).to_numpy()
    is_null = pc.or_(dividend.is_null(), divisor.is_null()).to_numpy(False)
    if formula.is_ansi and ((b == 0) & ~is_null).any():
        raise ZeroDivisionError
    is_null, b = is_null | (b == 0), np.where(b == 0, 1, b)
    if formula.operator == "div":
        return pc.call_function("divide_checked", [pa.array(a, mask=is_null), pa.array(b)])
    with np.errstate(all="ignore"):
        return pa.array(a / b if formula.operator == "/" else np.fmod(a, b), mask=is_null)


def _case(formula: Formula, rows: pa.Table, live: Live) -> pa.Array:
    """Evaluate a CASE whose operands are a condition, the THEN value and the ELSE value."""
    condition, value, otherwise = formula.operands
    holds = _evaluated(condition, rows, live).fill_null(False)
    taken = _evaluated(value, rows, _both(live, holds))
    return pc.if_else(holds, taken, _evaluated(otherwise, rows, _both(live, pc.invert(holds))))


def _coalesce(formula: Formula, rows: pa.Table, live: Live) -> pa.Array:
    result = _evaluated(formula.operands[0], rows, live)
    for operand in formula.operands[1:]:
        result = pc.coalesce(result, _evaluated(operand, rows, _both(live, result.is_null())))
    return result


def _logical(formula: Formula, rows: pa.Table, live: Live) -> pa.Array:
    left = _evaluated(formula.operands[0], rows, live)
    is_open = (left if formula.operator == "and" else pc.invert(left)).fill_null(True)
    right = _evaluated(formula.operands[1], rows, _both(live, is_open))
    return pc.call_function(f"{formula.operator}_kleene", [left, right])


def _extreme(function: str) -> Callable[..., pa.Array]:
    def better(best: pa.Array, other: pa.Array) -> pa.Array:
        wins = _compared(function, other, best).fill_null(False)
        return pc.if_else(pc.or_(wins, best.is_null()), other, best)

    return lambda *values: reduce(better, values)


def _same(left: pa.Array, right: pa.Array) -> pa.Array:
    return pc.coalesce(_compared("equal", left, right), pc.and_(left.is_null(), right.is_null()))


def _among(formula: Formula, rows: pa.Table, live: Live) -> pa.Array:
    value = _evaluated(formula.operands[0], rows, live)
    found = pa.repeat(False, rows.num_rows)
    for choice in formula.operands[1:]:
        is_open = pc.and_(value.is_valid(), pc.invert(found).fill_null(True))
        found = pc.or_kleene(found, pc.equal(value, _evaluated(choice, rows, _both(live, is_open))))
    return found


_LAZY = {"in": _among, "case": _case, "coalesce": _coalesce, "and": _logical, "or": _logical}
_EAGER: dict[str, Callable[..., pa.Array]] = {
    "not": pc.invert,
    "isnull": pc.is_null,
    "isnotnull": pc.is_valid,
    "<=>": _same,
    "sqrt": pc.sqrt,
    "least": _extreme("less"),
    "greatest": _extreme("greater"),
}
