import operator
import random
from itertools import combinations, product

from tga.query.planning.inferred_times import inferred_bounds
from tga.query.syntax.expressions import Attribute, Value, op

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SIGNS |= {"=": operator.eq, "<>": operator.ne}
START, END = ({name: Attribute(name, bound) for name in "efg"} for bound in ("start", "end"))


def holds(condition, ticks):
    sides = (e.value if isinstance(e, Value) else ticks[e] for e in condition.arguments)
    return SIGNS[condition.name](*sides)


def test_bounds_travel_along_a_journey_in_both_directions():
    chain = [op("<=", END["e"], START["f"]), op("<=", END["f"], START["g"])]
    limits = [op(">", START["e"], Value(5)), op("<=", START["g"], Value(9))]
    assert set(inferred_bounds([*chain, *limits, op(">", START["f"], Value(2))], "efg")) == {
        op("<", Value(5), START["f"]),
        op("<", Value(5), START["g"]),
        op(">=", Value(9), END["f"]),
        op(">=", Value(9), END["e"]),
    }


def test_nothing_follows_from_what_may_be_null_or_need_not_hold():
    limit, order = op(">", START["e"], Value(5)), op("<", START["e"], START["f"])
    for other in (op("not", order), op("<", START["e"], Attribute("f", "weight"))):
        assert inferred_bounds([limit, other], "ef") == []


def test_no_bound_drops_a_match():
    periods = product(combinations(range(4), 2), repeat=3)
    attributes = [bound[name] for name in "efg" for bound in (START, END)]
    worlds = [dict(zip(attributes, sum(each, ()), strict=True)) for each in periods]
    rng, checked = random.Random(0), 0
    operands = [*attributes, *map(Value, range(4))]
    for _ in range(500):
        conditions = [op(rng.choice([*SIGNS]), *rng.sample(operands, 2)) for _ in range(4)]
        matches = [ticks for ticks in worlds if all(holds(c, ticks) for c in conditions)]
        for bound, ticks in product(inferred_bounds(conditions, "efg"), matches):
            assert holds(bound, ticks), (conditions, bound)
            checked += 1
    assert checked > 1000
