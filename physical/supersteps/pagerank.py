"""PageRank."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.types import DoubleType

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.arrays import with_columns
from physical.kernels.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.join import spread_join
from physical.primitives.resolve import resolve_onto
from physical.supersteps.messages import folded, for_all, messages, neighbour_counts, pick, simple

_TOTALS = (
    Measure("n", None, "count"),
    Measure("sunk", "sinking", "sum"),
    Measure("all", "moved", "sum"),
)


def pagerank(
    edges: Flow,
    vertices: Flow,
    name: str,
    directed: bool,
    damping: float,
    iterations: int,
    tolerance: float,
) -> Flow:
    """As the kernel: a snapshot stays as it is once an iteration has moved it too little."""
    arcs, _ = kept(simple(edges, symmetric=not directed, loops=True))
    state = for_all(vertices, neighbour_counts(arcs, "value"), "out", lambda _: 0)
    state = spread_join(state, folded(vertices, [], _TOTALS[0]), {}, "inner", by="id")
    state = state.with_column("rank", DoubleType(), lambda rows: 1 / rows["n"].to_numpy())
    state = state.with_column("moved", DoubleType(), lambda rows: np.full(len(rows), np.inf))
    for _ in range(iterations):
        state, moving = kept(pick(state, "id", "out", "rank", "moved"), _moving)
        if not moving:
            break
        shares = state.with_column("share", DoubleType(), _share)
        sinks = state.with_column("sinking", DoubleType(), _sinking)
        sent = messages(arcs, pick(shares, "id", "share"), "share")
        state = spread_join(state, folded(sinks, [], *_TOTALS), {}, "inner", by="id")
        state = resolve_onto(state, sent, [Measure("received", "share", "sum")])
        state = state.map(partial(_updated, damping=damping, tolerance=tolerance))
        state = coalesce(pick(state, "id", "out", "rank", "moved"), ["id"])
    return pick(state, "id", **{name: "rank"})


def _moving(rows: pa.Table) -> pa.Table:
    return rows.filter(rows["moved"].to_numpy() > 0)


def _share(rows: pa.Table) -> np.ndarray:
    return rows["rank"].to_numpy() / np.maximum(rows["out"].to_numpy(), 1)


def _sinking(rows: pa.Table) -> np.ndarray:
    return rows["rank"].to_numpy() * (rows["out"].to_numpy() == 0)


def _updated(rows: pa.Table, damping: float, tolerance: float) -> pa.Table:
    old, sunk, count, moved = (rows[name].to_numpy() for name in ("rank", "sunk", "n", "all"))
    new = (1 - damping + damping * sunk) / count + damping * rows["received"].fill_null(
        0
    ).to_numpy()
    new = np.where(moved < tolerance, old, new)
    return with_columns(rows, {"rank": new, "moved": np.abs(new - old)})
