"""Selectivity estimates for conditions. They steer the planner, and never affect a result."""

from collections import Counter
from collections.abc import Sequence
from math import prod

import numpy as np

from physical.kernels.arrays.tables import END, START
from tga.catalog.labels import Degrees, Histogram, LabelStatistics, key_of
from tga.query.syntax.expressions import Attribute, Expr, Op, Value

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "<>": "<>"}
_GUESSES = {"=": 0.05, "<=>": 0.05, "<>": 0.95, "is null": 0.1, "in": 0.1, "like": 0.1}


def of_filters(conditions: Sequence[Expr], rows: LabelStatistics) -> float:
    """The selectivity of the filters on one element.

    Bounds on its start choose the time buckets in which the other filters look up their values.
    """
    lower, upper, others = 0.0, 1.0, []
    for condition in conditions:
        match as_comparison(condition):
            case ("<" | "<=" | ">" | ">=" as sign, Attribute(name=name), int(tick)) if (
                name == START
            ):
                before = _below(rows.starts, tick + 0.5 if sign in ("<=", ">") else tick - 0.5)
                if "<" in sign:
                    upper = min(upper, before)
                else:
                    lower = max(lower, before)
            case _:
                others.append(condition)
    bounds = np.clip(np.linspace(0, 1, 5), lower, max(upper, lower))
    weights = np.diff(bounds) + 1e-9
    share = weights.sum() * prod(
        _selectivity(each, rows, weights / weights.sum()) for each in others
    )
    return max(float(share), 0.5 / rows.states)


def guess(condition: Expr) -> float:
    """The default selectivity of a condition for which there are no statistics."""
    match condition:
        case Op("not", (inner,)):
            return 1 - guess(inner)
        case Op("and", parts):
            return prod(map(guess, parts))
        case Op("or", parts):
            return 1 - prod(1 - guess(each) for each in parts)
        case Op("<", (Attribute(name=a), Attribute(name=b))) if (a, b) == (START, END):
            return 0.8  # One of the two comparisons of an overlap test.
        case Op("sampled", (_, Value(share))):
            return share
    return _GUESSES.get(getattr(condition, "name", ""), 0.5)


def of_equi_join(name: str, labels: Sequence[LabelStatistics]) -> float:
    """The selectivity of an equi-join on this column."""
    rows = max(labels, key=lambda each: each.states, default=None)
    if rows is None or name in ("label", "key"):
        return 0.5
    if (own := rows.histograms.get(name)) is None:
        return 1 / rows.entities
    # If no value repeats in the sample, the column is taken to be unique.
    rare = own.other if own.common else 1 / rows.entities
    return min(1.0, sum(float(np.mean(shares)) ** 2 for shares in own.common.values()) + rare)


def of_band(
    first: Sequence[LabelStatistics], second: Sequence[LabelStatistics], least: int, most: int
) -> float:
    """The chance that a row of `second` starts `least` to `most` ticks after a row of `first`."""
    ours, theirs = (max(own, key=lambda each: each.states, default=None) for own in (first, second))
    if not (ours and theirs and ours.starts and theirs.starts):
        return 0.5
    middles = np.convolve(ours.starts, [0.5, 0.5], "valid")
    shares = (
        _below(theirs.starts, t + most + 0.5) - _below(theirs.starts, t + least - 0.5)
        for t in middles
    )
    return max(float(np.mean(list(shares))), 0.5 / theirs.states)


def at_hubs(edges: Sequence[Sequence[Degrees]]) -> float:
    """The chance that a random edge from each of these sets meets the others at one known hub."""
    hubs = [sum((Counter(each.hubs) for each in own), Counter[str]()) for own in edges]
    totals = [max(sum(each.edges for each in own), 1) for own in edges]
    shared = set(hubs[0]).intersection(*hubs[1:])
    return sum(prod(own[hub] / n for own, n in zip(hubs, totals, strict=True)) for hub in shared)


def _selectivity(condition: Expr, rows: LabelStatistics, weights: np.ndarray) -> float:
    match condition:
        case Op("not", (inner,)):
            return 1 - _selectivity(inner, rows, weights)
        case Op("and", parts):
            return prod(_selectivity(each, rows, weights) for each in parts)
        case Op("or", parts):
            return 1 - prod(1 - _selectivity(each, rows, weights) for each in parts)
        case Op("in", (Attribute(name=name), Op("list", members))):
            values = (member.value for member in members if isinstance(member, Value))
            return min(1.0, sum(_frequency(rows, name, value, weights) for value in values))
        case Op("among", (Attribute(name=name), Value(count))):
            return min(1.0, count * _frequency(rows, name, None, weights))
        case Op("in", (Value(value), Attribute(name=name))):
            return _frequency(rows, name, value, weights)
        case Op("is null", (Attribute(name=name),)) if name in rows.histograms:
            return 1 - rows.histograms[name].present
    match as_comparison(condition):
        case ("=" | "<>" as sign, Attribute(name=name), value):
            share = _frequency(rows, name, value, weights)
            return share if sign == "=" else 1 - share
        case (sign, Attribute(name=name), int(number) | float(number)):
            own = rows.histograms.get(name, Histogram(1, {}, 0, []))
            if quantiles := {START: rows.starts, END: rows.ends}.get(name, own.quantiles):
                before = _below(quantiles, number)
                return own.present * (before if "<" in sign else 1 - before)
    return guess(condition)


def as_comparison(condition: Expr) -> tuple[str, Expr, object] | None:
    """A comparison with a constant as `(sign, expression, constant)`, or else None."""
    match condition:
        case Op(sign, (own, Value(value))) if sign in _MIRRORED:
            return sign, own, value
        case Op(sign, (Value(value), own)) if sign in _MIRRORED:
            return _MIRRORED[sign], own, value
    return None


def _frequency(rows: LabelStatistics, name: str, value: object, weights: np.ndarray) -> float:
    if name == "label":
        return float(value == rows.label)
    if name not in rows.histograms:
        ends = [each for each in rows.degrees if name in (each.end, "id")]
        if edges := max((each.hubs.get(key_of(value), 0) for each in ends), default=0):
            return min(1.0, edges / rows.entities)
        vertices = sum(each.vertices for each in rows.degrees if each.end == name)
        return 1 / max(vertices or rows.entities, 1)
    shares = rows.histograms[name].common.get(key_of(value))
    return rows.histograms[name].other if shares is None else min(1.0, float(weights @ shares))


def _below(quantiles: Sequence[float], value: float) -> float:
    if not quantiles:
        return 0.5
    return float(np.interp(value, quantiles, np.linspace(0, 1, len(quantiles))))
