"""Time bounds inferred by transitivity, so that scans can filter rows before any join."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from physical.columns import PERIOD
from physical.kernels.arrays.tables import END, START
from tga.query.syntax.expressions import Attribute, Expr, Op, Value, op


def inferred_bounds(conditions: Sequence[Expr], elements: Iterable[str]) -> list[Expr]:
    """The constant bounds on starts and ends that the conditions imply.

    For example, `e.start > 5` and `e STARTS BEFORE f` imply `f.start > 5`. It also uses that each
    of the `elements` starts before it ends.
    """
    own = [(Attribute(name, START), "<", Attribute(name, END)) for name in elements]
    rising = [each for condition in conditions for each in _inequalities(condition)] + own
    falling = [(high, sign.replace("<", ">"), low) for low, sign, high in rising]
    return [*_propagated(rising, is_rising=True), *_propagated(falling, is_rising=False)]


def _inequalities(condition: Expr) -> list[tuple[Expr, str, Expr]]:
    """A comparison of ticks as `(lesser, sign, greater)`.

    An equality gives two such triples, and a condition that is no such comparison gives none.
    """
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


def _propagated(inequalities: Sequence[tuple[Expr, str, Expr]], is_rising: bool) -> Iterator[Expr]:
    """For each attribute, the tightest constant bound that follows from another element."""
    onward = defaultdict(list)
    bounds = []
    for near, sign, far in inequalities:
        if isinstance(far, Attribute):
            onward[near].append(far)
            if isinstance(near, Value):
                bounds.append((near.value, sign, far))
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
