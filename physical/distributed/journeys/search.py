"""Journeys: block by block in time if blocks fit in tasks, else one hop per superstep."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import ArrayType, BooleanType, LongType

from physical.columns import PERIOD, Types, struct_of
from physical.dataflow.exchange import by_key, materialize
from physical.dataflow.flow import Flow, arrow_schema
from physical.distributed.engine import Engine
from physical.distributed.journeys import blocks
from physical.distributed.journeys.out_arcs import LeavingArcs, leaving_arcs
from physical.distributed.phases import Message
from physical.kernels.arrays.tables import Ints, with_columns
from physical.kernels.errors import KernelLimitError
from physical.kernels.journeys import frontier, legs
from physical.kernels.journeys.arcs import DELAY, FAR, FIRST, LAST, Traversal
from physical.kernels.journeys.labels import UNLIMITED, Rules
from physical.kernels.journeys.legs import DEPARTURE, LEGS
from physical.kernels.journeys.single_task import JourneyQuery
from physical.kernels.temporal.block_cuts import BoundedBlocks, cell_counts

_MAX_ROUNDS = 10_000
_FLAGS = {"is_new": BooleanType(), "is_best": BooleanType()}


def result_types(edges: Flow, with_legs: bool) -> Types:
    """The columns of the best journeys over these edges."""
    types = dict.fromkeys(("source", "id"), edges.types["src"]) | {"value": LongType()}
    leg = {name: kind for name, kind in edges.types.items() if name not in PERIOD}
    leg |= dict.fromkeys((DELAY, DEPARTURE), LongType())
    return types | ({LEGS: ArrayType(struct_of(leg))} if with_legs else {})


def best_journeys(
    engine: Engine, question: JourneyQuery, edges: Flow, sources: Flow, times: Ints
) -> Flow:
    """Like `single_task.best_journeys`, but distributed. `times` are candidate block bounds."""
    types = result_types(edges, question.with_legs)
    arcs, rules = arcs_and_rules(engine, question, edges)
    question = replace(question, rules=rules)
    if (cuts := _cuts(engine, arcs, question.traversal.entries(times))) is not None:
        return blocks.best_journeys(engine, question, arcs, cuts, sources, types)
    with leaving_arcs(engine, arcs) as leaving:
        labels = _in_rounds(leaving, rules, roots(sources, types))

    def finished(rows: pa.Table) -> pa.Table:
        rows = rows.filter(pc.and_(rows["is_best"], pc.not_equal(rows["source"], rows["id"])))
        return legs.with_final_departures(rows, rules, question.traversal)

    return labels.map(finished, types)


def _cuts(engine: Engine, arcs: Flow, times: Ints) -> Ints | None:
    """Cuts such that every block fits in a task, or None if there are no such cuts."""
    if not engine.max_task_edges:
        return None
    counts = engine.totals(arcs, partial(cell_counts, times))
    for max_rows in (engine.partition_rows, engine.max_task_edges):
        found = BoundedBlocks.of(times, [counts], times[:0], max_rows, per_snapshot=False)
        if not found.is_large.any():
            return found.cuts
    return None


def _in_rounds(arcs: LeavingArcs, rules: Rules, labels: Flow) -> Flow:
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
        labels, new_labels = materialize(merged, lambda rows: rows.filter(rows["is_new"]))
        if not new_labels:
            break
    return labels


def as_arcs(edges: Flow, traversal: Traversal) -> Flow:
    """The arcs, each with the instants at which it can be entered as its period."""
    types = {name: kind for name, kind in edges.types.items() if name not in PERIOD}
    types |= dict.fromkeys((FIRST, LAST, DELAY), LongType()) | dict(PERIOD)
    arcs = edges.map(lambda rows: frontier.entry_periods(traversal.arcs(rows)), types)
    return replace(arcs, grouped_by=None)


def arcs_and_rules(engine: Engine, question: JourneyQuery, edges: Flow) -> tuple[Flow, Rules]:
    """The arcs, and the rules with their `horizon` set from those arcs."""
    arcs, rules = engine.repeatable(as_arcs(edges, question.traversal)), question.rules
    if rules.max_wait == UNLIMITED:
        return arcs, rules

    def latest(rows: pa.Table) -> list[Message]:
        return [Message(FIRST, pa.table({FIRST: [rows[FIRST].to_numpy().max(initial=-FAR)]}), 0)]

    firsts = engine.scatter(arcs, latest).collected(FIRST)[FIRST].to_numpy()
    return arcs, rules._replace(horizon=int(firsts.max(initial=-FAR)))


def roots(sources: Flow, result: Types) -> Flow:
    """The initial label of each source `id`, for journeys with the columns of `result`."""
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


def followed(labels: Flow, arcs: LeavingArcs, rules: Rules) -> Flow:
    """Extend each label along every arc that it can take, giving a label at the arc's `dst`."""
    names = [name for name in arcs.types if name not in PERIOD]
    follow = partial(frontier.extend_labels, rules=rules, arc_names=names)
    return arcs.joined(labels).map(follow, labels.types)


def rounds() -> Iterator[int]:
    """Count supersteps from 1, and raise an error after `_MAX_ROUNDS`."""
    yield from range(1, _MAX_ROUNDS + 1)
    raise KernelLimitError(
        f"tga: Journeys still improve after {_MAX_ROUNDS:,} edges. Take a shorter time, or "
        "raise max_wait."
    )
