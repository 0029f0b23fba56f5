"""Bounds in time that follow from the conditions, so that scans drop rows before any join."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from physical.columns import PERIOD
from physical.kernels.arrays import END, START
from tga.query.syntax import Attribute, Expr, Op, Value, op


def inferred_bounds(conditions: Sequence[Expr], elements: Iterable[str]) -> list[Expr]:
    """From `e.start > 5` and `e STARTS BEFORE f`, `f.start > 5`; and so on along any chain.

    Each of the `elements` starts before it ends.
    """
    own = [(Attribute(name, START), "<", Attribute(name, END)) for name in elements]
    rising = [link for condition in conditions for link in _links(condition)] + own
    falling = [(high, sign.replace("<", ">"), low) for low, sign, high in rising]
    return [*_carried(rising, is_rising=True), *_carried(falling, is_rising=False)]


def _links(condition: Expr) -> list[tuple[Expr, str, Expr]]:
    """A comparison of ticks, with the lesser side first."""
    if not isinstance(condition, Op) or not all(map(_is_tick, condition.arguments)):
        return []
    match condition.name, condition.arguments:
        case "<" | "<=" as sign, (low, high):
            return [(low, sign, high)]
        case ">" | ">=" as sign, (high, low):
            return [(low, sign.replace(">", "<"), high)]
        case "=", (a, b):
            return [(a, "<=", b), (b, "<=", a)]
    return []


def _is_tick(e: Expr) -> bool:
    return e.name in PERIOD if isinstance(e, Attribute) else type(getattr(e, "value", None)) is int


def _carried(links: Sequence[tuple[Expr, str, Expr]], is_rising: bool) -> Iterator[Expr]:
    """For each attribute, the tightest constant that reaches it from another element."""
    onward = defaultdict(list)
    bounds = []
    for near, sign, far in links:
        if isinstance(far, Attribute):
            onward[near].append(far)
            bounds += [(near.value, sign, far)] if isinstance(near, Value) else []
    bounded = set()
    for tick, sign, first in sorted(bounds, key=lambda bound: bound[0], reverse=is_rising):
        pending = [(first, first)]
        while pending:
            source, attribute = pending.pop()
            if attribute not in bounded:
                bounded.add(attribute)
                if attribute.variable != source.variable:
                    yield op(sign, Value(tick), attribute)
                pending += [(attribute, far) for far in onward[attribute]]
