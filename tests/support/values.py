"""The model's resolve functions, in exact arithmetic."""

import math
from dataclasses import dataclass, field
from fractions import Fraction


class _NaN:
    """Equal to itself, as in a coalesce."""

    def __repr__(self):
        return "NaN"


NAN = _NaN()


@dataclass
class State:
    """One of the rows that meet; `order` says which is first."""

    order: object
    properties: dict
    identity: dict = field(default_factory=dict)
    weight: int = 1
    period: tuple = ()


def rank(value):
    """Sorts as Spark does: null first, NaN last."""
    if isinstance(value, tuple):
        return (1, tuple(map(rank, value)))
    return (0,) if value is None else (2,) if value is NAN else (1, value)


def resolved(states, agg, default):
    measures = {out: (out, how) if isinstance(how, str) else how for out, how in agg.items()}
    named = {source for source, _ in measures.values()}
    if default != "drop":
        others = {name for state in states for name in state.properties} - named
        measures = {name: (name, default) for name in others} | measures
    results = {}
    for out, (source, function) in measures.items():
        pairs = [(({"*": 1} | s.identity | s.properties).get(source), s) for s in states]
        pairs = [(value, state) for value, state in pairs if value is not None]
        pairs.sort(key=lambda pair: (rank(pair[1].order), rank(pair[0])))
        results[out] = apply(function, [value for value, _ in pairs], [s for _, s in pairs])
    return {name: value for name, value in results.items() if value is not None}


def apply(function, values, states):
    if function == "count":
        return len(values)
    if not values:
        return None
    ascending = sorted(values, key=rank)
    plain = {
        "min": ascending[0],
        "max": ascending[-1],
        "any": ascending[-1],
        "first": values[0],
        "last": values[-1],
        "set": tuple(dict.fromkeys(ascending)),
        "list": tuple(values),
        "history": tuple(
            (*state.period, value) for value, state in zip(values, states, strict=True)
        ),
    }
    if function in plain:
        return plain[function]
    if function == "stddev" and len(values) == 1:
        return None
    if NAN in values:
        return NAN
    weights = [state.weight if function.startswith("weighted") else 1 for state in states]
    total = sum(Fraction(value) * weight for value, weight in zip(values, weights, strict=True))
    if function == "sum":
        return float(total) if isinstance(values[0], float) else int(total)
    mean = total / sum(weights)
    if function.endswith("mean"):
        return float(mean)
    squares = sum((Fraction(v) - mean) ** 2 * w for v, w in zip(values, weights, strict=True))
    return math.sqrt(squares / (sum(weights) - (function == "stddev")))
