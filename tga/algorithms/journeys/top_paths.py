"""The k lightest paths between two sets of vertices."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import field_of_each, from_arrow, to_arrow, with_any_columns
from physical.columns import PERIOD, Types, column, struct_of
from physical.dataflow.exchange import (
    SENT_ROWS,
    broadcast_to_tasks,
    by_key,
    in_one_task,
    materialize,
)
from physical.dataflow.flow import Flow
from physical.distributed.journeys import top_paths as distributed
from physical.kernels.arrays.portions import in_slices
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START
from physical.kernels.journeys.frontier import with_constants
from physical.kernels.top_paths import single_task
from physical.kernels.top_paths.prefixes import CONSECUTIVE, CONTINUOUS, PAIRWISE, Goal
from physical.primitives.coalesce import coalesce
from tga.algorithms.journeys.endpoints import Selection, listed_ids, selected
from tga.algorithms.journeys.neighbourhoods import within_hops
from tga.algorithms.journeys.placement import engine_for, fits_a_task
from tga.algorithms.journeys.search import vertices_of
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_choice, check_count, check_flag
from tga.errors.spark import translate_task_errors
from tga.expressions import analysis as X
from tga.expressions.analysis import Expression, ExpressionLike, PeriodLike
from tga.expressions.checker import nested
from tga.expressions.weights import checked_weight
from tga.operators import occurrences
from tga.operators.lowering.triplets import Triplets
from tga.plan.base_graph import BaseGraph
from tga.plan.operator import Operator
from tga.plan.schema import ENDS, Schema

KindName = Literal["continuous", "pairwise", "consecutive"]
Kind = KindName | tuple[ExpressionLike, PeriodLike | ExpressionLike]

_Rows = TypeVar("_Rows")
_KINDS = {"continuous": CONTINUOUS, "pairwise": PAIRWISE, "consecutive": CONSECUTIVE}
_LENGTH_PER_COPY = 10
"""The search's bounds for this many path lengths take as much memory as one copy of the edges."""


def top_paths(
    self: BaseGraph,
    source: Selection,
    target: Selection,
    via: ExpressionLike | None = None,
    kind: Kind = "continuous",
    weight: ExpressionLike = 1,
    min_length: int = 1,
    max_length: int = 4,
    k: int = 10,
    simple: bool = False,
) -> DataFrame:
    """Find the k paths of least weight between two sets of vertices. The search runs at once.

    Args:
        source: Where paths begin: a list of ids, a condition, a table with an `id`, or None.
        target: Where paths end, in the same forms as `source`.
        via: A condition on `src.*`, `edge.*` and `dst.*` that every edge must meet.
        kind: How the periods of a path's edges must relate. In a "continuous" path, all edges hold
            at one common time. In a "pairwise" path, each edge overlaps the next. In a
            "consecutive" path, each edge has ended when the next starts. For a rule of your own,
            pass a pair: a condition on `path.*` and `edge.*`, and the path's period once the edge
            is added.
        weight: What an edge weighs, from the same columns as `via`. It cannot be negative.
        min_length: The fewest edges that a path may have.
        max_length: The most edges that a path may have.
        k: How many paths to return. Ties go to the shorter path, and then by ids.
        simple: Whether to exclude the paths that visit a vertex twice.

    Returns:
        `weight, source, target, start, end, path, edges`, the lightest first.

    Notes:
        The first edge must overlap a time at which `source` holds, and the last one a time at which
        `target` does. An edge counts once for each maximal period in which `via` holds and its
        weight is constant, so give trips a `key`. An edge with a null weight is not taken. Weights
        are added as doubles, and an interval counts its seconds.

        `start` and `end` are the common period of a continuous path, and the span of any other. In
        a rule of your own, the path's period begins as the first edge's, and a null bound is open.
        A search for `simple` paths where few exist may end in an error.

    >>> g = tga.examples.tiny()
    >>> g.top_paths(["a"], None, weight="edge.amount", k=2).drop("edges").show()
    +------+------+------+-----+---+---------+
    |weight|source|target|start|end|     path|
    +------+------+------+-----+---+---------+
    |    10|     a|     b|    1|  5|   [a, b]|
    |    30|     a|     c|    3|  5|[a, b, c]|
    +------+------+------+-----+---+---------+
    """
    node = self._node
    custom = _custom_relation(node, kind) if isinstance(kind, tuple | list) else None
    if custom is None:
        check_choice("Unless it is a pair of expressions, kind", kind, _KINDS)
    check_flag("simple", simple)
    shortest = check_count("min_length", min_length, 1)
    longest = check_count("max_length", max_length, shortest)
    count = min(check_count("k", k, 1), 2**31 - 1)
    goal = Goal(PAIRWISE if custom else _KINDS[str(kind)], shortest, longest, count, bool(simple))
    ends = selected(node, source, "source"), selected(node, target, "target")
    with translate_task_errors():
        if (ids := listed_ids(node, source, "source")) is not None:
            node = within_hops(node, ids, longest)
        weighted = _edges_for(node, via, weight)
        edges, fits = fits_a_task(node, weighted.edges, max(1, goal.max_length / _LENGTH_PER_COPY))
        if fits and custom is None:
            # The ends of an edge exist while it does, so None needs no list of all vertices.
            unrestricted = [role for role, given in enumerate((source, target)) if given is None]
            nothing = selected(node, [], "source")
            listed = [nothing if role in unrestricted else ends[role] for role in range(2)]

            def search(arcs: pa.Table, chosen: pa.Table) -> pa.Table:
                both = [chosen.filter(pc.equal(chosen["role"], role)) for role in range(2)]
                for role in unrestricted:
                    every = pa.table({"id": pc.unique(arcs[ENDS[role]])})
                    both[role] = with_constants(every, {START: MIN_TICK, END: OPEN})
                return single_task.top_paths(goal, arcs, *both)

            arcs = _cached_rows(
                node, "ordered arcs", (via, weight), partial(_ordered, weighted, edges), _stored
            )
            types = {
                "weight": T.DoubleType(),
                **PERIOD,
                "edges": T.ArrayType(struct_of(arcs.types)),
            }
            paths = in_one_task([arcs, _with_roles(listed)], search, types).frame
        else:
            as_arcs = partial(single_task.arcs_of, directed=weighted.is_oriented)
            rows = by_key([edges], [ENDS], as_arcs, weighted.arc_types).frame
            sources, targets = (coalesce(each, ["id"]).frame for each in ends)
            paths = distributed.top_paths(engine_for(node), goal, rows, sources, targets, custom)
        # Collect the few paths now, so that an error in the data becomes one of tga's own.
        found = from_arrow(node.spark, to_arrow(paths))
    shape = weighted.is_integral, goal.kind
    columns = self._node.cache.get(
        ("paths' columns", *shape), lambda: _public_columns(node.schema, *shape)
    )
    return found.select(*columns)


class _WeightedEdges(NamedTuple):
    edges: Flow
    is_oriented: bool
    """Whether each direction in which an edge can be taken has its own row."""
    is_integral: bool

    @property
    def arc_types(self) -> Types:
        return {name: kind for name, kind in self.edges.types.items() if name != single_task.STATE}


def _with_roles(ends: Sequence[Flow]) -> Flow:
    parts = (each.frame.selectExpr("id", *PERIOD, f"{n} AS role") for n, each in enumerate(ends))
    # The order of these rows does not affect the search.
    return Flow.of(reduce(DataFrame.union, parts), is_ordered=True)


def _edges_for(node: Operator, via: Any, weight: Any) -> _WeightedEdges:
    def compute() -> _WeightedEdges:
        view, cost = _weight(node, weight)
        scope = X.triplet_scope(view.schema, "src", "dst")
        only = None if via is None else X.condition(view, via, scope, "via")
        edges, is_oriented = _weighted_edges(occurrences.occurrences(view), only, cost)
        return _WeightedEdges(edges, is_oriented, isinstance(cost.type, T.IntegralType))

    def store(found: _WeightedEdges) -> _WeightedEdges:
        return found._replace(edges=_stored(found.edges))

    return _cached_rows(node, "weighted edges", (via, weight), compute, store)


def _ordered(weighted: _WeightedEdges, edges: Flow) -> Flow:
    is_oriented = weighted.is_oriented

    def ordered(_: slice, rows: pa.Table) -> Iterator[pa.Table]:
        return in_slices(
            [single_task.in_search_order(single_task.arcs_of(rows, is_oriented))], SENT_ROWS
        )

    return broadcast_to_tasks([edges], 1, ordered, weighted.arc_types)


def _cached_rows(
    node: Operator,
    name: str,
    arguments: tuple,
    compute: Callable[[], _Rows],
    store: Callable[[_Rows], _Rows],
) -> _Rows:
    """Compute some rows, or reuse them if a cached graph's last query had the same arguments.

    Nothing is reused if an argument is a Column.
    """
    if any(isinstance(each, Column) for each in arguments):
        return compute()
    return node.cache.rows(name, compute, store, version=repr(arguments))


def _stored(rows: Flow) -> Flow:
    return materialize(rows)[0]


def _weight(node: Operator, given: Any) -> tuple[Operator, Expression]:
    if isinstance(given, Real) and not 0 <= float(given) < math.inf:
        raise ArgumentError(f"A weight must be finite, and cannot be negative: {given!r}.")
    view, weight = occurrences.weighted(node, given, on_triplets=True)
    return view, replace(weight, column=checked_weight(weight, "top_paths", finite=True))


def _weighted_edges(
    node: Operator, via: Expression | None, weight: Expression
) -> tuple[Flow, bool]:
    """The edges with their keys, period and `weight`, and whether each direction has a row."""
    relation, reads = node.schema.edges, X.reads_of(filter(None, [via, weight]))
    tells_ends_apart = any(path[0] in ENDS or path[-1] in ENDS for path in reads)
    reads_time = any(path[-1] in PERIOD for path in reads)
    names = {key: (key, "id") if key in ENDS else ("edge", key) for key in relation.keys}
    if reads_time:  # Adjacent states must not coalesce, even if their weights are equal.
        names[single_task.STATE] = "edge", START
    is_doubled = tells_ends_apart and not node.schema.directed
    paths = reads | set(names.values())
    triplets = Triplets(node.schema, "src", "dst", paths, "both" if is_doubled else "out")
    identity = {name: column(*path) for name, path in names.items()}
    with planning(node) as (context, plan):
        rows = triplets.of(context, plan, "top_paths").flow
    if is_doubled:  # A reversed row needs `edge.src` and `edge.dst` swapped too.
        rows = rows.select(
            {name: name for name in rows.types} | {f"edge.{end}": f"{end}.id" for end in ENDS}
        )
    rows = triplets.evaluated(rows, via, {**identity, "weight": weight})
    order = [*relation.columns(()), "weight"]
    if reads_time:
        order.append(single_task.STATE)
    return rows.where(F.col("weight").isNotNull()).select(order), node.schema.directed or is_doubled


def _custom_relation(node: Operator, kind: Any) -> distributed.Relation:
    if len(kind) != 2:
        raise ArgumentError("kind must be a name, or a pair of a relation and the next period.")
    time, (relation, period) = node.schema.time, kind
    scope: X.Scope = {(part, bound): time.type for part in ("path", "edge") for bound in PERIOD}
    holds = X.condition(node, relation, scope, "The relation")
    if not isinstance(period, tuple | list):
        both = X.analyze(node, period, scope, "The next period")
        if isinstance(both.type, T.StructType):
            struct = F.expr(both.text) if isinstance(period, str) else F.lit(period)
            period = [struct[name] for name in both.type.names]
    start, end = X.period_of(node, period, scope, "The next period")
    seen = {path: time.times(F.nullif(column(*path), F.lit(MIN_TICK))) for path in scope}
    since = F.coalesce(time.ticks(start.column.cast(time.type)), F.lit(MIN_TICK))

    def view(rows: DataFrame) -> DataFrame:
        return X.with_zone_columns(with_any_columns(rows, nested(seen)), holds, start, end)

    return distributed.Relation(holds.column, since, time.end_ticks(end.column), view)


def _public_columns(schema: Schema, is_integral: bool, kind: int) -> list[Column]:
    def weight_of(row: Column) -> Column:
        return row.cast("long") if is_integral else row

    def edge_of(edge: Column) -> Column:
        values = {name: edge[name] for name in schema.edges.columns(())}
        values |= {name: schema.time.times(edge[name]) for name in PERIOD}
        values["weight"] = weight_of(edge["weight"])
        return F.struct(*(value.alias(name) for name, value in values.items()))

    edges, start, end = F.col("edges"), F.col(START), F.col(END)
    if kind != CONTINUOUS:
        start, end = (
            F.array_min(field_of_each(edges, START)),
            F.array_max(field_of_each(edges, END)),
        )
    columns = {
        "weight": weight_of(F.col("weight")),
        "source": edges[0]["src"],
        "target": F.element_at(edges, -1)["dst"],
        START: schema.time.times(start),
        END: schema.time.times(end),
        "path": vertices_of(edges),
        "edges": F.transform(edges, edge_of),
    }
    return [value.alias(name) for name, value in columns.items()]
