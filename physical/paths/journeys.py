"""Journeys as a frontier of labels, which is joined with the arcs until none is new."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, BooleanType, LongType

from physical.columns import PERIOD, Types, struct_of
from physical.exchange import by_key, kept
from physical.flow import Flow, arrow_schema
from physical.kernels.arrays import with_columns
from physical.kernels.errors import TooMuchError
from physical.kernels.journeys import frontier, legs
from physical.kernels.journeys.arcs import DELAY, FAR, FIRST, LAST, Traversal
from physical.kernels.journeys.labels import UNLIMITED, Rules
from physical.kernels.journeys.legs import DEPARTURE, LEGS
from physical.kernels.journeys.whole import Question
from physical.primitives.join import spread_join

_MOST_ROUNDS = 10_000
_FLAGS = {"is_new": BooleanType(), "is_best": BooleanType()}


def result_types(edges: Flow, with_legs: bool) -> Types:
    """The columns of the best journeys over these edges."""
    types = dict.fromkeys(("source", "id"), edges.types["src"]) | {"value": LongType()}
    leg = {name: kind for name, kind in edges.types.items() if name not in PERIOD}
    leg |= dict.fromkeys((DELAY, DEPARTURE), LongType())
    return types | ({LEGS: ArrayType(struct_of(leg))} if with_legs else {})


def best_journeys(question: Question, edges: Flow, sources: Flow) -> Flow:
    """`source`, `id` and the best `value`; if asked for, its `legs`."""
    result = result_types(edges, question.with_legs)
    arcs, rules = arcs_and_rules(question, edges)
    labels = roots(sources, result)
    for _ in rounds():
        offers = followed(labels.keep_rows(lambda rows: rows["is_new"]), arcs, rules)
        old = labels.with_column("is_new", BooleanType(), lambda rows: np.zeros(len(rows), bool))
        merged = by_key(
            [old, offers],
            [["source", "id"]] * 2,
            lambda *tables: frontier.pruned(pa.concat_tables(tables), rules),
            labels.types,
            [None, partial(frontier.pruned, rules=rules)],
        )
        labels, news = kept(merged, lambda rows: rows.filter(rows["is_new"]))
        if not news:
            break

    def finished(rows: pa.Table) -> pa.Table:
        rows = rows.filter(pc.and_(rows["is_best"], pc.not_equal(rows["source"], rows["id"])))
        if not question.with_legs:
            return rows
        entry, backwards = rows["entry"].to_numpy(), question.traversal.backwards
        timed = legs.timed(*legs.as_rows(rows[LEGS]), entry, rules, backwards)
        return with_columns(rows, {LEGS: timed})

    return labels.map(finished, result)


def as_arcs(edges: Flow, traversal: Traversal) -> Flow:
    """The arcs, each with the instants at which it can be entered as its period."""
    types = {name: kind for name, kind in edges.types.items() if name not in PERIOD}
    types |= dict.fromkeys((FIRST, LAST, DELAY), LongType()) | dict(PERIOD)
    arcs = edges.map(lambda rows: frontier.entry_periods(traversal.arcs(rows)), types)
    return replace(arcs, grouped_by=None)


def arcs_and_rules(question: Question, edges: Flow) -> tuple[Flow, Rules]:
    """The arcs, computed now; and the rules with the horizon that those have."""
    (arcs, _), rules = kept(as_arcs(edges, question.traversal)), question.rules
    if rules.max_wait == UNLIMITED:
        return arcs, rules
    horizon = arcs.select([FIRST]).frame.agg(F.max(FIRST)).collect()[0][0]
    return arcs, rules._replace(horizon=FAR if horizon is None else horizon)


def roots(sources: Flow, result: Types) -> Flow:
    """A label for each `id`, as the source of journeys with these columns."""
    types = {**result, **dict.fromkeys([*frontier.ROOT, "entry"], LongType()), **_FLAGS}
    constants = frontier.ROOT | {"entry": 0, "is_new": True, "is_best": False}

    def labels(rows: pa.Table) -> pa.Table:
        columns = {"source": rows["id"]}
        if LEGS in types:
            columns[LEGS] = pa.repeat(
                pa.scalar([], arrow_schema(types).field(LEGS).type), len(rows)
            )
        return frontier.with_constants(with_columns(rows, columns), constants)

    return sources.map(labels, types)


def followed(labels: Flow, arcs: Flow, rules: Rules) -> Flow:
    """A label at the `dst` of each arc that a label can take, with the columns of the labels."""
    names = [name for name in arcs.types if name not in PERIOD]
    joined = spread_join(arcs, labels, {"src": "id"}, "inner", by="dst")
    offers = joined.map(partial(frontier.followed, rules=rules, arc_names=names), labels.types)
    return replace(offers, grouped_by=None)


def rounds() -> Iterator[int]:
    """1, 2 and so on, but not for ever."""
    yield from range(1, _MOST_ROUNDS + 1)
    raise TooMuchError(
        f"tga: Journeys still improve after {_MOST_ROUNDS:,} edges. Take a shorter time, or "
        "raise max_wait."
    )
