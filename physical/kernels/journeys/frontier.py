"""The two steps of a distributed search's superstep: extend the labels, then prune them.

Here a label (see `labels.py`) is a row whose period runs from its `ready` to its `until`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.lists import appended
from physical.kernels.arrays.sorting import dense_rank, order_by
from physical.kernels.arrays.tables import END, OPEN, START, Ints, changes, periods, with_columns
from physical.kernels.compilation.decorators import kernel
from physical.kernels.journeys import labels as L
from physical.kernels.journeys import legs
from physical.kernels.journeys.arcs import DELAY, FAR, FIRST, LAST
from physical.kernels.journeys.labels import LABEL, QUEUED, Pool, Rules

ROOT = {START: -FAR, END: FAR + 1, "cost": 0, "latest": FAR, "behind": -FAR, "value": OPEN}
"""The label that a source starts with. The column `latest` is `departure` in `labels.py`."""
_FIELDS = {"cost": "cost", "latest": "departure", "behind": "behind"}


def with_constants(table: pa.Table, values: dict[str, Any]) -> pa.Table:
    """The table with one value in each of these columns."""
    return with_columns(table, {name: np.full(len(table), v) for name, v in values.items()})


def entry_periods(arcs: pa.Table) -> pa.Table:
    """The arcs, with the instants at which each can be entered as its period."""
    return with_columns(arcs, {START: arcs[FIRST], END: arcs[LAST].to_numpy() + 1})


def extend_labels(rows: pa.Table, rules: Rules, arc_names: Sequence[str] = ()) -> pa.Table:
    """Extend labels along the arcs they are joined with, giving a label at each `dst`.

    The period of a new label may be empty.
    """
    rows = rows.filter(pc.greater(pc.add(rows[START], rows[DELAY]), rows["behind"]))
    before = _labels(rows)
    after = np.empty_like(before)
    value = _follow_all(rules, rows[DELAY].to_numpy(), (before, after))
    columns = {name: after[field] for name, field in _FIELDS.items()}
    columns |= {START: after["ready"], END: after["until"] + 1, "id": rows["dst"], "value": value}
    columns |= {"entry": before["ready"], "is_new": np.ones(len(rows), bool)}
    if legs.LEGS in rows.column_names:
        leg = legs.legs_of(rows.select(arc_names), before["until"])
        columns[legs.LEGS] = appended(rows[legs.LEGS], leg.to_struct_array())
    return with_columns(rows, columns)


def pruned(rows: pa.Table, rules: Rules) -> pa.Table:
    """Keep each label while no other dominates it, and each vertex's best `value`.

    Old labels win ties, so that the search terminates.
    """
    labels = _labels(rows)
    vertex, distinct = dense_rank(row_codes(rows, ["source", "id"]))
    labels["vertex"], labels["rank"] = vertex, rows["is_new"].to_numpy()
    labels["evicted"] = FAR + 1
    pool = Pool.of(len(labels), len(distinct), recycles=False)._replace(labels=labels)
    _admit_all(rules, pool)
    start, end = labels["ready"], np.minimum(labels["until"] + 1, labels["evicted"])
    holds, is_best = start < end, np.zeros(len(rows), bool)
    order = order_by(vertex, rows["value"].to_numpy())
    is_best[order[changes(vertex[order])]] = True
    columns = {START: start, END: end, "is_new": holds & (labels["rank"] > 0), "is_best": is_best}
    return with_columns(rows, columns).filter(holds | is_best)


def _labels(rows: pa.Table) -> Any:
    labels, (start, end) = np.zeros(len(rows), LABEL), periods(rows)
    labels["ready"], labels["until"] = start, end - 1
    for name, field in _FIELDS.items():
        labels[field] = rows[name].to_numpy()
    return labels


@kernel
def _follow_all(rules: Rules, delay: Ints, labels: tuple[Any, Any]) -> Ints:
    value = np.empty(len(delay), np.int64)
    for row, label in enumerate(labels[0]):
        value[row] = L.follow(rules, label, label.ready, label.until, delay[row], labels[1][row])
    return value


@kernel
def _admit_all(rules: Rules, pool: Pool) -> None:
    for number, label in enumerate(pool.labels):
        if label.ready <= label.until:
            L.enqueue(pool, number)
    while pool.sizes[QUEUED]:
        L.admit(rules, pool, L.dequeue(pool))
