"""Path prefixes, and the dominance rule that prunes them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.codes import row_codes, value_codes
from physical.kernels.arrays.lists import appended
from physical.kernels.arrays.sorting import dense_rank, order_by
from physical.kernels.arrays.tables import END, START, Ints, changes, combined, with_columns
from physical.kernels.compilation.decorators import inner, kernel

WEIGHT_UNIT = 1 / 1024
CONTINUOUS, PAIRWISE, CONSECUTIVE = range(3)
NONE = -1

PREFIX = np.dtype(
    [
        ("bound", np.float64),  # A lower bound on the weight of any path with this prefix.
        ("weight", np.float64),
        ("start", np.int64),  # The period that the next edge is compared with.
        ("end", np.int64),
        ("choice", np.int64),  # The last edge's index among the choices after the parent.
        ("stop", np.int64),  # The index at which those choices end.
        ("length", np.int32),
        ("parent", np.int32),
        ("next", np.int32),
        ("is_complete", np.bool_),
    ],
    align=True,
)


class Goal(NamedTuple):
    """Which paths are wanted."""

    kind: int
    min_length: int
    max_length: int
    k: int
    simple: bool
    slack: float = 0.0
    """Two weights that differ by at most this may still become equal through rounding."""

    def with_slack(self, heaviest: float, are_round: bool) -> "Goal":
        """The goal with its `slack` set for edge weights up to `heaviest`.

        `are_round` says that all weights are multiples of WEIGHT_UNIT. Unless they are very large,
        such weights add exactly and need no slack.
        """
        total = heaviest * self.max_length
        is_exact = are_round and total < 2**42
        return self._replace(slack=0.0 if is_exact else total * self.max_length * 2.0**-50)


class Prefixes(NamedTuple):
    """A pool of path prefixes, each with a row in `rows`, `vertices` and `edges`.

    Vertices and edges are numbered in the order that breaks ties.
    """

    rows: Any
    vertices: Any
    edges: Any
    marks: Ints
    """For each vertex, a stamp of the last comparison that met it. The last cell is the counter."""


@inner
def precedes(prefixes: Prefixes, x: int, y: int) -> bool:
    """Whether prefix x precedes prefix y when weights tie. A prefix precedes its extensions."""
    a, b = prefixes.rows[x], prefixes.rows[y]
    for index in range(min(a.length, b.length) + 1):
        if prefixes.vertices[x, index] != prefixes.vertices[y, index]:
            return prefixes.vertices[x, index] < prefixes.vertices[y, index]
    if a.length != b.length:
        return a.length < b.length
    for index in range(min(a.length, prefixes.edges.shape[1])):
        if prefixes.edges[x, index] != prefixes.edges[y, index]:
            return prefixes.edges[x, index] < prefixes.edges[y, index]
    return a.start < b.start


@inner
def is_dominated(goal: Goal, prefixes: Prefixes, number: int, rival: int, remaining: int) -> bool:
    """Whether k of the listed rivals beat the prefix, however it is continued.

    Rivals have the prefix's length and last vertex. In a simple path, a continuation may be barred
    to a rival because it revisits one of the rival's vertices. But among rivals that share no
    vertices outside the prefix, each of the `remaining` steps bars at most one.
    """
    prefix, marks, length = prefixes.rows[number], prefixes.marks, prefixes.rows[number].length
    marks[-1] += 2
    shared, taken, sure, unsure = marks[-1], marks[-1] + 1, 0, 0
    for index in range(length + 1):
        marks[prefixes.vertices[number, index]] = shared
    while rival != NONE:
        other = prefixes.rows[rival]
        if _covers(goal, other, prefix) and (
            other.weight < prefix.weight - goal.slack
            or (other.weight <= prefix.weight and precedes(prefixes, rival, number))
        ):
            own = clashes = 0
            for index in range(length if goal.simple else 0):
                own += marks[prefixes.vertices[rival, index]] != shared
                clashes += marks[prefixes.vertices[rival, index]] == taken
            sure += own == 0
            if own and not clashes:
                unsure += 1
                for index in range(length):
                    if marks[prefixes.vertices[rival, index]] != shared:
                        marks[prefixes.vertices[rival, index]] = taken
            if sure + max(unsure - remaining, 0) >= goal.k:
                return True
        rival = other.next
    return False


def extended(steps: pa.Table, goal: Goal, keeps_period: bool) -> pa.Table:
    """Extend prefixes by one arc. A row has a prefix's `ids`, `edges`, `weight` and next `arc`.

    A new prefix gets its arc's period, unless paths are continuous or `keeps_period` is set.
    """
    if goal.simple:
        ids = combined(steps["ids"])
        owner = ids.value_parent_indices().to_numpy()
        repeats = pc.equal(ids.flatten(), combined(steps["dst"]).take(owner))
        steps = steps.filter(np.bincount(owner, repeats.to_numpy(False), len(ids)) == 0)
    arc = combined(steps["arc"])
    columns = {
        "id": steps["dst"],
        "weight": pc.add(steps["weight"], arc.field("weight")),
        "path": appended(steps["ids"], steps["dst"]),
        "edges": appended(steps["edges"], arc),
    }
    if not keeps_period and goal.kind != CONTINUOUS:
        columns |= {bound: arc.field(bound) for bound in (START, END)}
    return with_columns(steps, columns)


def pruned(table: pa.Table, goal: Goal, length: int, keys: list[str]) -> pa.Table:
    """The prefixes of one length that others with the same `keys` do not dominate."""
    if not table.num_rows:
        return table
    rows = np.zeros(table.num_rows, PREFIX)
    rows["length"] = length
    for name in ("weight", START, END):
        rows[name] = table[name].to_numpy()
    vertices, distinct = dense_rank(value_codes(combined(table["path"]).flatten()))
    prefixes = Prefixes(
        rows,
        vertices.astype(np.int32).reshape(-1, length + 1),
        dense_rank(value_codes(table["edges"]))[0].astype(np.int32).reshape(-1, 1),
        np.zeros(len(distinct) + 1, np.int64),
    )
    group = row_codes(table, keys)
    order = order_by(group, row_codes(table, ["weight", "path", "edges"]))
    return table.filter(_survivors(goal, prefixes, order, changes(group[order])))


@inner
def _covers(goal: Goal, prefix: Any, other: Any) -> bool:
    """Whether every edge that can follow `other` can also follow `prefix`."""
    if goal.kind == CONSECUTIVE:
        return prefix.end <= other.end
    return prefix.start <= other.start and prefix.end >= other.end


@kernel
def _survivors(goal: Goal, prefixes: Prefixes, order: Ints, is_first: Any) -> Any:
    survives, rival = np.zeros(len(order), np.bool_), NONE
    for index, number in enumerate(order):
        rival = NONE if is_first[index] else rival
        remaining = goal.max_length - prefixes.rows[number].length
        if not is_dominated(goal, prefixes, number, rival, remaining):
            survives[number], prefixes.rows[number].next, rival = True, rival, number
    return survives
