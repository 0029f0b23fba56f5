"""`TGraph.activity`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.types import LongType

from physical.columns import RESERVED_PREFIX
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.distributed.graph import with_reverses
from physical.kernels import activity as kernels
from physical.kernels.arrays.tables import (
    END,
    MIN_TICK,
    START,
    Flags,
    Ints,
    combined,
    renamed,
    with_columns,
)
from physical.kernels.temporal.calendar import Grid, Span
from physical.kernels.temporal.grain_counts import Counting, are_bounds
from physical.primitives.events import EVENT
from tga.algorithms.features.lookups import NOW, Lookups, checked_prefix
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import planning
from tga.errors import ArgumentError, listed
from tga.operators.lowering.windows import check_whole_grains, countings_of, rows_to_measure
from tga.plan.base_graph import BaseGraph
from tga.plan.meanings import Origin
from tga.plan.measures import (
    COUNTS_GRAINS,
    AggregationRules,
    Aggregations,
    Measures,
    check_adds_up,
    output_types,
)
from tga.plan.operator import Context, Operator
from tga.plan.property_grains import EXISTENCE, Grains
from tga.plan.schema import EDGES
from tga.tables.dataframes import Table
from tga.time.spans import Length, span_of

_IS_REVERSED = f"{RESERVED_PREFIX}way"
_COUNTS = "edges", "neighbors"


def activity(
    self: BaseGraph,
    table: Table,
    size: Length | None,
    *,
    edge_agg: Aggregations | None = None,
    id: str = "id",
    time: str = "time",
    prefix: str = "",
) -> DataFrame:
    """Add to each row of a table the edge counts of its vertex in a window before its time.

    The window is [time - size, time). In a graph read from an event log, each event counts as one
    edge. If the log was read with a `resolution`, an edge counts once for each period of that
    resolution, and a window must not begin or end inside such a period. An edge that was read with
    a start and an end counts once each time that it appears. A self-loop counts both in and out.

    Args:
        table: A Spark DataFrame, a pandas DataFrame or an Arrow table.
        size: How far to look back, as in "30 days". None is all of the past.
        edge_agg: Aggregates of the edges in the window, by name: `{"amount": "sum"}` gives
            `in_amount` and `out_amount`. In a window without edges, a count is 0 and any other
            aggregate is null.
        id: The table's column of vertex ids.
        time: The table's column of times. If the graph's times are timestamps, a date means
            midnight in the graph's time zone.
        prefix: A prefix for the name of each new column, such as `"week_"`.

    Returns:
        All rows and columns of the table, in any order, with `in_edges`, `out_edges`,
        `in_neighbors`, `out_neighbors` and the aggregates. The new columns are null in a row whose
        id or time is null.

    >>> import pandas as pd
    >>> labels = pd.DataFrame({"id": ["c", "c"], "time": [3, 4]})
    >>> found = tga.examples.tiny().activity(labels, 2, edge_agg={"amount": "max"})
    >>> found.select("time", "in_edges", "in_amount").sort("time").show()
    +----+--------+---------+
    |time|in_edges|in_amount|
    +----+--------+---------+
    |   3|       0|     NULL|
    |   4|       1|       20|
    +----+--------+---------+
    """
    node, schema, prefix = self._node, self._node.schema, checked_prefix(prefix)
    span = None if size is None else span_of(size, schema.time, "size")
    relation = schema.edges
    rules = AggregationRules("edge_agg", relation.types, relation.properties, lists=relation.lists)
    measures = rules.measures(edge_agg, "drop")
    check_adds_up(measures, relation, "edge_agg")
    if taken := [each.output for each in measures if each.output.lower() in _COUNTS]:
        raise ArgumentError(f"activity has counts called {listed(taken)}. Use another name.")
    lookups = Lookups.of(node, table, [id], time)
    results = output_types(measures, schema.edges.types, schema.time.type)
    kinds = {**dict.fromkeys(_COUNTS, LongType()), **results}
    types = {f"{way}_{name}": kind for name, kind in kinds.items() for way in ("in", "out")}
    lookups.check_unused([prefix + name for name in types], "activity")
    rows = lookups.flow(["id"])
    with planning(node) as (context, plan):
        grains, countings = grains_of(context, plan), countings_of(context, plan, EDGES, measures)
        edges = _edges(context, plan, measures, countings)
    _check_bounds(rows, span, grains)
    grain = grains.of(EDGES, EXISTENCE).grain
    counted = {output: counting.grain for output, counting in countings.items()}
    kernel = _Activity(
        span,
        relation.keys + [EVENT] * relation.origin.has_events,
        schema.directed,
        grain.grid if grain else None,
        measures,
        counted,
    )
    flows = [rows, with_reverses(edges, _IS_REVERSED)]
    result = by_key(flows, [["id"], ["src"]], kernel, {**rows.types, **types})
    return lookups.result(result, {prefix + name: name for name in types})


def _edges(
    context: Context, graph: Operator, measures: Measures, countings: Mapping[str, Counting]
) -> Flow:
    check_whole_grains(context, graph, EDGES, measures)
    origin = graph.schema.edges.origin
    if origin is Origin.MIXED:
        return context.states(graph, EDGES, [EVENT]).flow
    if not measures:  # The counts need no coalescing.
        return context.rows(graph, EDGES).flow
    return rows_to_measure(context, graph, EDGES, measures, countings).flow


def _check_bounds(rows: Flow, span: Span | None, grains: Grains) -> None:
    """Raise if a window begins or ends inside a grain. With coarse grains, this runs a job."""
    if grains.foresight.looks_back:
        raise ArgumentError(
            "This graph comes from rolling(), whose windows overlap, so activity would count each "
            "event several times. Call it on the log itself, or use as_of."
        )
    grain = grains.grain if span and grains.grain and not grains.grain.is_tick else None
    if grain is None and grains.foresight.is_plain:
        return

    def cuts_a_grain(table: pa.Table) -> Flags:
        lower, upper = _bounds(table, span)
        cuts = grains.foresight.settled_until(upper) < upper
        cuts |= grain is not None and ~are_bounds(grain.grid, lower)
        return cuts & ~table["id"].is_null().to_numpy()

    if not rows.select(["id", NOW]).keep_rows(cuts_a_grain).frame.isEmpty():
        names = grains.foresight.coarse_grains or [str(grain and grain.name)]
        raise ArgumentError(
            f"Some windows begin or end inside the graph's periods of {' and '.join(names)}, whose "
            "events cannot be divided. Read the log without a resolution, or use as_of."
        )


def _bounds(rows: pa.Table, span: Span | None) -> tuple[Ints, Ints]:
    now = rows[NOW].to_numpy()
    return np.full(len(now), MIN_TICK) if span is None else span.after(now, -1), now


@dataclass(frozen=True)
class _Activity:
    """The kernel that computes the activity columns for the rows of some vertices.

    It receives each edge twice, once with each end as `src`. `_IS_REVERSED` is 1 in one copy.
    """

    span: Span | None
    identity: list[str]
    directed: bool
    grain: Grid | None
    measures: Measures
    grain_of: Mapping[str, Grid]
    """The grain of each measure that counts a value once per grain, by output name."""

    def __call__(self, rows: pa.Table, edges: pa.Table) -> pa.Table:
        if EVENT in self.identity and EVENT not in edges.column_names:  # Each row is an event.
            edges = with_columns(edges, {EVENT: np.arange(edges.num_rows)})
        lower, upper = _bounds(rows, self.span)
        windows = pa.table({"id": rows["id"], START: lower, END: upper})
        parts = []
        for numbers, lookback in kernels.Lookback.lanes(windows):
            own = rows.take(numbers)
            is_unknown = combined(own["id"]).is_null()
            added = self._in_both_directions(lookback, edges)
            parts.append(
                with_columns(own, {n: _null_where(is_unknown, x) for n, x in added.items()})
            )
        return pa.concat_tables(parts)

    def _in_both_directions(
        self, lookback: kernels.Lookback, edges: pa.Table
    ) -> dict[str, pa.Array]:
        edges = lookback.ranges(edges, "src").rows
        is_reversed = edges[_IS_REVERSED].to_numpy() == 1
        if self.directed:
            entering = renamed(edges.filter(is_reversed), {"src": "dst", "dst": "src"})
            ins = self._columns(lookback, entering, "dst")
            outs = self._columns(lookback, edges.filter(~is_reversed), "src")
        else:
            is_loop = pc.equal(edges["src"], edges["dst"]).to_numpy()
            ins = outs = self._columns(lookback, edges.filter(~(is_reversed & is_loop)), "src")
        return {f"in_{n}": x for n, x in ins.items()} | {f"out_{n}": x for n, x in outs.items()}

    def _columns(
        self, lookback: kernels.Lookback, edges: pa.Table, end: str
    ) -> dict[str, pa.Array]:
        ranges = lookback.ranges_by_grain(edges, end, self.grain)
        counts = kernels.edge_counts(ranges, self.identity, self.grain)
        columns = {
            "edges": pa.array(counts),
            "neighbors": pa.array(kernels.neighbor_counts(ranges)),
        }
        for measure in self.measures:
            grain = self.grain_of.get(measure.output)
            if grain == self.grain or measure.function not in COUNTS_GRAINS:
                own = ranges
            else:
                own = lookback.ranges_by_grain(edges, end, grain)
            columns[measure.output] = kernels.aggregated(own, measure, self.identity, grain)
        return columns


def _null_where(is_null: pa.Array, values: pa.Array) -> pa.Array:
    if not is_null.true_count:
        return values
    return values.take(pa.array(np.arange(len(values)), mask=is_null.to_numpy(False)))
