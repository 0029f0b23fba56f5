"""Keeps a division from failing on rows that another condition rules out.

`n <> 0 AND x / n > 1` needs such a guard, as plans reorder conditions, and Sail evaluates both
sides of AND.
"""

from collections.abc import Sequence
from dataclasses import replace

from tga.query.syntax.expressions import Expr, Op, Value, attributes_in, op, with_arguments


def guarded(conditions: Sequence[Expr], joined_by: str = "and") -> list[Expr]:
    """The conditions, with each divisor made null where another condition decides the result."""
    guards = [each for each in conditions if not may_divide_by_zero(each)]
    if len(guards) == len(conditions):
        return list(conditions)

    def with_guards(e: Expr) -> Expr:
        e = with_arguments(e, with_guards)
        if not (isinstance(e, Op) and _is_divisor(e)):
            return e
        # A guard on other variables would delay the condition until those are joined.
        own = [each for each in guards if _variables(each) <= _variables(e)]
        if not own:
            return e
        dividend, divisor = e.arguments
        settled = op("not", op("and", *own)) if joined_by == "and" else op("or", *own)
        return replace(e, arguments=(dividend, op("case", settled, Value(None), divisor)))

    return list(map(with_guards, conditions))


def may_divide_by_zero(e: Expr) -> bool:
    """Whether the resolved expression has a division that fails on some rows."""
    return any(map(_is_divisor, e.parts()))


def _is_divisor(e: Expr) -> bool:
    return isinstance(e, Op) and e.name == "divisor"


def _variables(e: Expr) -> set[str]:
    return {each.variable for each in attributes_in(e)}
