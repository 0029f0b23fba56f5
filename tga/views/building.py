"""Materializes views, and estimates their sizes from a sample of start vertices."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import BooleanType

from physical.cluster import parallelism
from physical.columns import PERIOD
from physical.exchange import broadcast_to_tasks, checkpointed
from physical.flow import Flow
from physical.kernels.cycles import has_cycle
from physical.primitives.coalesce import coalesce
from tga.catalog.labels import Statistics
from tga.errors import warn
from tga.paths.placing import engine_for
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS, Direction, Side
from tga.query import matching
from tga.query.joins import WEIGHT
from tga.query.labels import Labels
from tga.query.rewriting.views import PATHS, Connector, Summarizer, View, period_column
from tga.query.syntax import Call, Element, Expr, Item, Name, Place, Query, Value, op
from tga.query.tables import labelled_states, repartitioned, statistics_of

_SAMPLED_PATHS, _MOST_SAMPLED_PATHS = 300_000, 30_000_000
_LEAST_SAMPLED_VERTICES = 200


def built(
    node: Operator, wanted: Iterable[View], budget: int | None, existing: Sequence[View]
) -> list[View]:
    """The `existing` views, and those of the `wanted` ones that fit the budget, materialized."""
    statistics, views, spent = statistics_of(node), list(existing), 0
    for view in sorted(wanted, key=lambda each: len(getattr(each.definition, "hops", ()))):
        definition = view.definition.fitted(statistics)
        if any(definition == each.definition for each in views):
            continue
        view = View(unused_name(view.name, views), definition, 0)
        if isinstance(definition, Summarizer):
            view = _with_subgraph(node, view, definition, statistics)
        else:
            view = _with_paths(node, view, definition, views)
        if budget is not None and spent + view.rows > budget:
            warn(
                f"The view {view.name!r} has {view.rows:,} rows, more than the {budget - spent:,} "
                "that are left of the budget, and is not kept."
            )
            continue
        views, spent = [*views, view], spent + view.rows
    return views


def estimated(node: Operator, name: str, definition: Connector | Summarizer) -> View:
    """A view without its tables. A connector's paths are followed from a sample of vertices."""
    statistics = statistics_of(node)
    if isinstance(definition, Summarizer):
        return View(name, definition, _summarizer_rows(definition, statistics))
    paths = matching.planned(node, _query(node, definition), ()).estimated_matches
    starts = sum(own.entities for own in statistics.of(Side.VERTICES, definition.vertex_labels[0]))
    share = min(1.0, max(_SAMPLED_PATHS / paths, _LEAST_SAMPLED_VERTICES / max(starts, 1)))
    rows = paths
    if paths * share <= _MOST_SAMPLED_PATHS:
        sample = _connector_table(node, definition, (), share)
        rows, paths = (figure / share for figure in _size(sample))
    return View(name, definition, round(rows), round(paths), is_acyclic(node, definition))


def is_acyclic(node: Operator, connector: Connector) -> bool:
    """Whether all hops point the same way, and the edges with their labels form no cycle.

    False also if those edges are too many to check in one task.
    """
    statistics, labels = statistics_of(node), connector.edge_labels
    edges = statistics.of(EDGES, labels)
    is_one_way = {hop.direction for hop in connector.hops} in ({"in"}, {"out"})
    if not is_one_way or any(each.loops for each in edges):
        return False
    if sum(each.states for each in edges) > engine_for(node).max_task_edges:
        return False

    def check(_: slice, rows: pa.Table) -> list[pa.Table]:
        return [pa.table({"cycle": np.array([has_cycle(rows)])})]

    def has_none() -> bool:
        ends = Flow.of(labelled_states(node, statistics, EDGES, labels).select(*ENDS))
        found = broadcast_to_tasks([ends], 1, check, {"cycle": BooleanType()}).frame.collect()
        return not any(row.cycle for row in found)

    return node.without_hints.cache.get(("is acyclic", labels), has_none)


def unused_name(name: str, views: Sequence[View]) -> str:
    """The name, with a number if one of the views has it."""
    taken = {view.name for view in views}
    numbered = (f"{name} ({n})" for n in count(2))
    return name if name not in taken else next(each for each in numbered if each not in taken)


def _with_subgraph(
    node: Operator, view: View, summarizer: Summarizer, statistics: Statistics
) -> View:
    rows, tables = _summarizer_rows(summarizer, statistics), {}
    for side in Side:
        states = labelled_states(node, statistics, side, summarizer.labels(side))
        tables[side.value] = checkpointed(repartitioned(states, rows))
        tables[side.value].count()
    return replace(view, rows=rows, tables=tables)


def _with_paths(node: Operator, view: View, connector: Connector, views: Sequence[View]) -> View:
    table = checkpointed(_connector_table(node, connector, views))
    rows, paths = _size(table)
    # Fewer, larger partitions; `coalesce` on the plan itself would also narrow its joins.
    table = table.coalesce(max(parallelism(node.spark), rows // 5_000_000))
    acyclic = is_acyclic(node, connector)
    return replace(view, rows=rows, paths=paths, is_acyclic=acyclic, tables={PATHS: table})


def _summarizer_rows(summarizer: Summarizer, statistics: Statistics) -> int:
    return sum(own.states for side in Side for own in statistics.of(side, summarizer.labels(side)))


def _size(table: DataFrame) -> tuple[int, int]:
    paths = F.sum(WEIGHT) if WEIGHT in table.columns else F.count("*")
    rows, total = table.agg(F.count("*"), paths).collect()[0]
    return rows, total or 0


def _connector_table(
    node: Operator, connector: Connector, views: Sequence[View], share: float = 1
) -> DataFrame:
    """A connector's table: `src`, `dst` and the kept columns. The query may read `views`."""
    is_continuous = connector.mode == "CONTINUOUS"
    kept = sorted(connector.kept_periods)
    names = [*ENDS, *(period_column(edge, bound) for edge in kept for bound in PERIOD)]
    frame = matching.planned(node, _query(node, connector, share), views).rows(is_continuous)
    frame = frame.withColumnsRenamed({f"o{i}": name for i, name in enumerate(names)})
    keys = [*names, *(PERIOD if is_continuous else ())]
    if connector.is_counted:
        paths = F.sum(WEIGHT) if WEIGHT in frame.columns else F.count("*")
        return frame.groupBy(*keys).agg(paths.alias(WEIGHT))
    if is_continuous:
        return coalesce(Flow.of(frame.select(*keys)), names, has_hubs=True).frame
    return frame.select(*keys).distinct()


def _query(node: Operator, connector: Connector, share: float = 1) -> Query:
    """The query for a connector's paths, from this share of the start vertices."""
    statistics, last = statistics_of(node), len(connector.hops)

    def element(
        name: str, side: Side, labels: Labels | None, direction: Direction | None = None
    ) -> Element:
        # If labels can change, naming any splits a vertex's periods, so even all must be named.
        splits_periods = side is Side.VERTICES and not statistics.labels_are_fixed
        if labels is None or (len(labels) == len(statistics.of(side)) and not splits_periods):
            return Element(Place(), name, (), (), direction)
        return Element(Place(), name, tuple(map(Name, labels)), (), direction)  # type: ignore[arg-type]

    def read(name: str, attribute: str) -> Expr:
        return op("field", Name(name), Value(attribute))

    path = [element("v0", Side.VERTICES, connector.vertex_labels[0])]
    for number, (labels, direction) in enumerate(connector.hops, 1):
        path += (
            element(f"e{number}", EDGES, labels, direction),
            element(f"v{number}", Side.VERTICES, connector.vertex_labels[number]),
        )
    edges = {"first": "e1", "last": f"e{last}"}
    columns = [read("v0", "id"), read(f"v{last}", "id")]
    for edge in sorted(connector.kept_periods):
        columns += [read(edges[edge], bound) for bound in PERIOD]
    if connector.is_counted:
        columns.append(Call("count", ()))
    items = tuple(Item(each, f"c{number}") for number, each in enumerate(columns))
    where: Expr | None = None if share == 1 else op("sampled", read("v0", "id"), Value(share))
    if frozenset() in connector.vertex_labels or not all(hop.labels for hop in connector.hops):
        where = Value(False)
    return Query(
        connector.mode, (tuple(path),), where, not connector.is_counted, items, None, (), None
    )
