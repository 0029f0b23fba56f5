"""What the distributed analytics share."""

from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import BooleanType

from physical.columns import PERIOD
from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.block import WEIGHT
from physical.kernels.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.join import spread_join, temporal_join
from physical.primitives.resolve import resolve, resolve_together
from physical.ve.edges import in_both_directions


def pick(flow: Flow, /, *names: str, **renamed: str) -> Flow:
    """These columns, those under new names, and time."""
    return flow.select({name: name for name in (*names, *PERIOD)} | renamed)


def simple(edges: Flow, symmetric: bool, loops: bool = False) -> Flow:
    """Coalesced `src` and `dst`; if `symmetric`, in both directions."""
    arcs = pick(edges, "src", "dst")
    if not loops:
        arcs = arcs.keep_rows(lambda rows: pc.not_equal(rows["src"], rows["dst"]))
    return coalesce(
        in_both_directions(arcs, "src", "dst") if symmetric else arcs, ["src", "dst"], True
    )


def at_end(arcs: Flow, values: Flow, end: str) -> Flow:
    """The arcs, with the values that `id` has at one end."""
    return spread_join(arcs, values, {end: "id"}, "inner", by="dst" if end == "src" else "src")


def messages(arcs: Flow, values: Flow, *names: str) -> Flow:
    """The named columns of each arc and of its `src`, addressed to the `id` of its `dst`."""
    return pick(at_end(arcs, values, "src"), *names, id="dst")


def folded(flow: Flow, keys: Sequence[str], *measures: Measure, order: Sequence[str] = ()) -> Flow:
    """Resolved and coalesced, so that rows do not fragment from one superstep to the next."""
    return coalesce(resolve(flow, keys, measures, order, has_hubs=True), keys)


def neighbour_counts(arcs: Flow, name: str) -> Flow:
    """How many arcs leave each `id` that has some."""
    return folded(pick(arcs, id="src"), ["id"], Measure(name, None, "count"))


def for_all(vertices: Flow, values: Flow, name: str, otherwise: Callable[[pa.Table], Any]) -> Flow:
    """Every vertex with its `value` under this name, or with what a vertex without one gets."""
    joined = temporal_join(vertices, pick(values, "id", "value"), {"id": "id"}, "left")
    filled = joined.with_column(
        "value", values.types["value"], lambda rows: pc.coalesce(rows["value"], otherwise(rows))
    )
    return filled.select({"id": "id", name: "value"} | {bound: bound for bound in PERIOD})


def least_reachable(arcs: Flow, start: Flow, keys: Sequence[str]) -> Flow:
    """The least `value` that reaches each key from the start, plus the arcs' weights if any."""
    kind = start.types["value"]
    measures = Measure("value", "value", "min"), Measure("before", "before", "min")
    carried = [name for name in (*keys, "value") if name != "id"] + [WEIGHT] * (
        WEIGHT in arcs.types
    )
    best = news = start
    while True:
        offers = messages(arcs, news, *carried)
        if WEIGHT in arcs.types:
            offers = offers.with_column(
                "value", kind, lambda rows: pc.add(rows["value"], rows[WEIGHT])
            )
        offers = offers.with_column("before", kind, lambda rows: pa.nulls(len(rows)))
        known = pick(best, *keys, "value", before="value")
        both = resolve_together([known, offers], keys, measures).with_column(
            "is_new",
            BooleanType(),
            lambda rows: pc.less(rows["value"], rows["before"]).fill_null(True),
        )
        best = coalesce(pick(both, *keys, "value", "is_new"), keys)
        best, improved = kept(best, lambda rows: rows.filter(rows["is_new"]))
        if not improved:
            return pick(best, *keys, "value")
        news = pick(best.keep_rows(lambda rows: rows["is_new"]), *keys, "value")
