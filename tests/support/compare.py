"""Moving rows between the model and the engine, and comparing the two."""

import math
from collections import defaultdict
from datetime import UTC, datetime
from itertools import pairwise

import pyarrow as pa

from physical.backends.functions import to_arrow
from tests.support.model import Model, identity_of, present
from tests.support.values import NAN, rank
from tga.plan.schema import Side


def frozen(value):
    """An Arrow value as the model holds it: arrays, structs and maps are tuples."""
    if isinstance(value, float) and math.isnan(value):
        return NAN
    if isinstance(value, dict):
        return tuple(map(frozen, value.values()))
    if isinstance(value, list) and value and isinstance(value[0], tuple):
        return tuple(sorted(map(frozen, value), key=rank))
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC)
    return value


def tuples(frame):
    """A frame's rows, sorted."""
    rows = (tuple(map(frozen, row.values())) for row in to_arrow(frame).to_pylist())
    return sorted(rows, key=rank)


def states(frame, side):
    rows = []
    for row in to_arrow(frame).to_pylist():
        row = {name: frozen(value) for name, value in row.items()}
        names = ("id",) if side == "vertices" else ("src", "dst", "label", "key")
        key = tuple(row.pop(name, None) for name in names)
        rows.append(
            (key[0] if side == "vertices" else key, row.pop("start"), row.pop("end"), present(row))
        )
    return rows


def table(rows, side, **types):
    """The model's rows as an Arrow table with these columns."""
    records = [identity_of(side, key) | {"start": s, "end": e} | own for key, s, e, own in rows]
    thawed = [{n: math.nan if v is NAN else v for n, v in record.items()} for record in records]
    return pa.Table.from_pylist(thawed, pa.schema(types))


def is_close(a, b):
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-8)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(is_close, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(is_close(a[name], b[name]) for name in a)
    return a == b and isinstance(a, float) == isinstance(b, float)


def assert_coalesced(rows):
    by_key = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[1]):
        assert row[2] is None or row[1] < row[2], f"empty period: {row}"
        by_key[row[0]].append(row)
    for history in by_key.values():
        for a, b in pairwise(history):
            assert a[2] is not None, f"overlap: {a}, {b}"
            assert a[2] <= b[1], f"overlap: {a}, {b}"
            assert a[2] < b[1] or a[3] != b[3], f"not coalesced: {a}, {b}"


def assert_same(graph, model, sides=("vertices", "edges")):
    """The graph, coalesced unless it has totals, equals the model, but for rounding."""
    for side in sides:
        rows = states(getattr(graph, side), side)
        if not graph._node.schema[Side(side)].totals:
            assert_coalesced(rows)
        actual = Model.of(rows, []) if side == "vertices" else Model.of([], rows)
        for time in sorted({*actual.snaps, *model.snaps}):
            ours, right = getattr(actual.at(time), side), getattr(model.at(time), side)
            for key in {*ours, *right}:
                assert is_close(ours.get(key), right.get(key)), (
                    f"{side} {key} at {time}: {ours.get(key)}, but the model has {right.get(key)}"
                )
