"""The lightest paths in a task that holds all edges."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.numbering import indices_in, numbered
from physical.kernels.arrays.sorting import dense_rank, stable_order
from physical.kernels.arrays.tables import (
    END,
    START,
    Flags,
    Ints,
    changes,
    combined,
    offsets_of,
    periods,
    with_columns,
)
from physical.kernels.journeys.arcs import both_ways
from physical.kernels.journeys.legs import as_lists
from physical.kernels.temporal import joins
from physical.kernels.temporal.coalesce import coalesce, merge_periods
from physical.kernels.top_paths.bounds import Arcs, suffix_bounds
from physical.kernels.top_paths.prefixes import CONTINUOUS, WEIGHT_UNIT, Goal
from physical.kernels.top_paths.search import Periods, Problem, lightest

STATE = "state"
"""An optional edge column. Rows that differ in it are not coalesced."""


def arcs_of(edges: pa.Table, directed: bool) -> pa.Table:
    """Coalesce equal edge rows into arcs, and add their reverses unless `directed`."""
    shares_ends = _has_parallels(row_codes(edges, ["src", "dst"]))
    keys = [name for name in edges.column_names if name not in (START, END)]
    merged = pa.concat_tables(
        [edges.filter(~shares_ends), coalesce(edges.filter(shares_ends), keys)]
    )
    return both_ways(merged.select([n for n in edges.column_names if n != STATE]), directed)


def in_search_order(arcs: pa.Table) -> pa.Table:
    """Sort the arcs for `top_paths`. Every query uses this order, so the result can be cached."""
    return arcs.take(_tie_order(arcs))


def top_paths(goal: Goal, arcs: pa.Table, sources: pa.Table, targets: pa.Table) -> pa.Table:
    """The k best paths: `weight`, the `edges` and, if they are continuous, their period."""
    weight = arcs["weight"].to_numpy()
    goal = goal.with_slack(weight.max(initial=0), not (weight / WEIGHT_UNIT % 1).any())
    problem, weights, parts = _problem(goal, arcs, sources, targets), np.empty(0), []
    for length in range(goal.min_length, goal.max_length + 1):
        below = weights[goal.k - 1] if len(weights) >= goal.k else np.inf
        rows, taken = lightest(goal, problem, length, below)
        edges = as_lists(np.arange(len(rows) + 1) * length, arcs.take(taken.ravel()))
        parts.append(
            pa.table({name: rows[name] for name in ("weight", START, END)} | {"edges": edges})
        )
        weights = np.sort(np.concatenate([weights, rows["weight"]]))
        if (
            length < goal.max_length
            and problem.suffixes[length - 1]["weight"].min(initial=np.inf) >= below
        ):
            break  # Every longer path ends with a suffix of this length.
    paths = pa.concat_tables(parts)
    return paths.take(np.argsort(paths["weight"].to_numpy(), kind="stable")[: goal.k])


def _has_parallels(pairs: Ints) -> Flags:
    rank, _ = dense_rank(pairs)
    return np.bincount(rank)[rank] > 1


def _tie_order(arcs: pa.Table) -> Ints:
    """Sort by all columns. Few arcs share both ends, so only those are compared on the rest."""
    pairs = row_codes(arcs, ["src", "dst"])
    order = stable_order(pairs)
    is_new = changes(pairs[order])
    tied = np.flatnonzero(~(is_new & np.append(is_new[1:], True)))
    order[tied] = order[tied][stable_order(row_codes(arcs.take(order[tied]), arcs.column_names))]
    return order


def _problem(goal: Goal, arcs: pa.Table, sources: pa.Table, targets: pa.Table) -> Problem:
    ids, (src, dst, source, target) = numbered(
        arcs["src"], arcs["dst"], sources["id"], targets["id"]
    )
    start, end = periods(arcs)
    period = {START: start, END: end}
    firsts = _while_chosen(pa.table({"id": src} | period), with_columns(sources, {"id": source}))
    lasts = _while_chosen(pa.table({"id": dst} | period), with_columns(targets, {"id": target}))
    if goal.kind != CONTINUOUS:
        taken = np.unique(firsts.owner)
        firsts = Periods(taken, start[taken], end[taken])
    is_last = np.zeros(len(src), bool)
    is_last[lasts.owner] = True
    offsets = offsets_of(np.bincount(src, minlength=len(ids)))
    weight = arcs["weight"].to_numpy()
    graph = Arcs(offsets, src, dst, np.array(start), np.array(end), np.array(weight), is_last)
    rows, *ending = merge_periods(target.astype(np.int64), *periods(targets))
    suffixes = suffix_bounds(goal.kind, graph, goal.max_length - 1)
    return Problem(
        graph, suffixes, firsts, Periods(target[rows].astype(np.int64), *map(np.array, ending))
    )


def _while_chosen(ends: pa.Table, chosen: pa.Table) -> Periods:
    """The arcs' numbers, with their periods cut to the times when their `id` is in `chosen`.

    `ends` has a row for each arc: its period, and its source or its target as `id`.
    """
    rows = indices_in(combined(ends["id"]), chosen["id"])
    pieces = joins.join(with_columns(ends.take(rows), {"arc": rows}), chosen, {"id": "id"}, "semi")
    pieces = pieces.sort_by([("arc", "ascending"), (START, "ascending")])
    return Periods(*(np.array(pieces[name].to_numpy()) for name in ("arc", START, END)))
