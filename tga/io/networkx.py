"""Convert between a temporal graph and a sequence of NetworkX graphs."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from physical.backends.functions import to_arrow
from physical.columns import PERIOD
from physical.kernels.arrays.tables import END, OPEN, START, Flags, Ints, periods
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_count, listed, optional_import
from tga.operators.lowering.limits import check_driver_rows, collect_timeline
from tga.operators.subgraph.slice import Slice
from tga.plan.operator import Operator
from tga.plan.schema import EDGE_QUALIFIERS, EDGES, VERTICES, Side
from tga.sources.tables import from_tables
from tga.time.domain import Ticks, Time, TimeLike

if TYPE_CHECKING:
    import networkx


def to_snapshots(
    node: Operator, times: Iterable[TimeLike] | None, max_snapshots: int
) -> "list[networkx.Graph]":
    """A NetworkX graph for each period without change, or for each of `times`.

    The vertices and the edges are each collected only once.
    """
    nx = optional_import("networkx", extra="plot")
    schema, time = node.schema, node.schema.time
    is_multigraph = bool(schema.edges.qualifiers) or schema.edges.origin.has_events
    kinds = (nx.MultiGraph, nx.MultiDiGraph) if is_multigraph else (nx.Graph, nx.DiGraph)
    new = kinds[schema.directed]
    if times is not None:
        ticks = [time.tick_of(each, "A time") for each in times]
        graphs = {tick: new() for tick in sorted(ticks)}
    else:
        most = check_count("max_snapshots", max_snapshots, 1)
        with planning(node) as (context, plan):
            timeline = collect_timeline(context, plan, most, "to_networkx would make a graph")
        graphs = {
            start: new(start=time.time_of(start), end=None if end == OPEN else time.time_of(end))
            for start, end in zip(*(timeline[bound].to_pylist() for bound in PERIOD), strict=True)
        }
        ticks = list(graphs)
    if graphs:
        _fill(Slice(node, Ticks(min(ticks), max(ticks) + 1)), graphs)
    return [graphs[tick] for tick in ticks]


def _fill(node: Operator, graphs: "dict[int, networkx.Graph]") -> None:
    ticks, in_order = np.array(list(graphs)), list(graphs.values())
    for side in Side:
        with planning(node) as (context, plan):
            states, most = context.states(plan, side).flow, context.settings.max_driver_rows
        rows = (states.keep_rows(partial(_holds_at, ticks)) if len(ticks) > 1 else states).frame
        table = to_arrow(rows.limit(min(most + 1, 2**31 - 1)))
        first, stop = (np.searchsorted(ticks, bound) for bound in periods(table))
        check_driver_rows(max(table.num_rows, int((stop - first).sum())), most, side, "to_networkx")
        records = table.drop_columns(list(PERIOD)).to_pylist(maps_as_pydicts="lossy")
        for record, lower, upper in zip(records, first, stop, strict=True):
            ids = [record.pop(name) for name in side.ids]
            item = (*ids, {name: value for name, value in record.items() if value is not None})
            for graph in in_order[lower:upper]:
                (graph.add_nodes_from if side is VERTICES else graph.add_edges_from)([item])


def _holds_at(ticks: Ints, table: pa.Table) -> Flags:
    first, stop = (np.searchsorted(ticks, bound) for bound in periods(table))
    return first < stop


def from_snapshots(
    graphs: "Sequence[networkx.Graph] | Mapping[Time, networkx.Graph]",
    times: Sequence[Time] | None,
    end: Time | None,
    timezone: str | tzinfo | None,
) -> Operator:
    """The plan for `TGraph.from_networkx`."""
    if isinstance(graphs, Mapping):
        times = sorted(graphs) if times is None else times
        graphs = [graphs[time] for time in sorted(graphs)]
    graphs = list(graphs)
    if not graphs or not all(hasattr(graph, "is_multigraph") for graph in graphs):
        raise ArgumentError("graphs must be a list of NetworkX graphs, or a dict of them by time.")
    if len({graph.is_directed() for graph in graphs}) > 1:
        raise ArgumentError("Some of the graphs are directed and some are not.")
    rows: dict[Side, list[dict[str, Any]]] = {VERTICES: [], EDGES: []}
    needs_keys = _needs_keys(graphs)
    for graph, period in zip(graphs, _periods_of(graphs, times, end), strict=True):
        when = dict(zip(PERIOD, period, strict=True))
        rows[VERTICES] += [_row({"id": v} | when, own) for v, own in graph.nodes(data=True)]
        parallel = {"keys": True} if needs_keys and graph.is_multigraph() else {}
        for src, dst, *key, own in graph.edges(data=True, **parallel):
            identity = dict(zip(("src", "dst", "key"), (src, dst, *key), strict=False))
            rows[EDGES].append(_row(identity | when, own))
    time_type = _array([period[0]], START).type
    vertices, edges = (_table(rows[side], side, time_type) for side in Side)
    return from_tables(vertices, edges, graphs[0].is_directed(), "raise", timezone)


def _needs_keys(graphs: "list[networkx.Graph]") -> bool:
    """Whether NetworkX's keys must tell parallel edges apart, as their attributes do not."""
    edges = [
        (number, src, dst, *(own.get(name) for name in EDGE_QUALIFIERS))
        for number, graph in enumerate(graphs)
        for src, dst, own in graph.edges(data=True)
    ]
    return len(set(edges)) < len(edges) or all(edge[3:] == (None, None) for edge in edges)


def _periods_of(
    graphs: "list[networkx.Graph]", times: Sequence[Time] | None, end: Time | None
) -> list[tuple[Any, Any]]:
    if times is None and all(START in graph.graph for graph in graphs):
        starts = [graph.graph[START] for graph in graphs]
        return [
            (start, graph.graph.get(END, following))
            for graph, (start, following) in zip(graphs, pairwise([*starts, end]), strict=True)
        ]
    if times is None:
        times, end = range(len(graphs)), len(graphs) if end is None else end
    bounds: list[Any] = [*times, end]
    try:
        is_ascending = all(b is None or a < b for a, b in pairwise(bounds))
    except TypeError:
        is_ascending = False
    if len(bounds) != len(graphs) + 1 or not is_ascending:
        raise ArgumentError(
            f"times must be {len(graphs)} ascending times of one kind, all before end, and not "
            f"{listed(bounds[:-1][:5])} with end={end!r}."
        )
    return list(pairwise(bounds))


def _row(fixed: dict[str, Any], attributes: Mapping[Any, Any]) -> dict[str, Any]:
    if taken := [name for name in attributes if name in fixed]:
        raise ArgumentError(
            f"The attribute {taken[0]!r} has the name of a fixed column. Rename it."
        )
    for name in fixed.keys() & {"id", "src", "dst"}:
        if not isinstance(fixed[name], Integral | str):
            raise ArgumentError(
                f"Ids are integers or strings, unlike the node {fixed[name]!r}. "
                "Use networkx.relabel_nodes."
            )
    return fixed | {str(name): value for name, value in attributes.items()}


def _table(rows: list[dict[str, Any]], side: Side, time_type: pa.DataType) -> pa.Table:
    names = dict.fromkeys([*side.ids, *PERIOD, *(name for row in rows for name in row)])
    return pa.table(
        {
            name: _array(
                [row.get(name) for row in rows], name, time_type if name in PERIOD else None
            )
            for name in names
        }
    )


def _array(values: list[Any], name: str, kind: pa.DataType | None = None) -> pa.Array:
    try:
        dicts = [value for value in values if isinstance(value, dict)]
        keys = [key for each in dicts for key in each]
        # A struct needs text keys, so these dicts become a map.
        if not all(isinstance(key, str) for key in keys):
            items = pa.array([item for each in dicts for item in each.values()])
            kind = pa.map_(pa.array(keys).type, items.type)
        return pa.array(values, kind)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise ArgumentError(f"The values of {name!r} must be of one type: {error}") from None
