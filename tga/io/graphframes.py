"""Run GraphFrames on snapshots and take its results back. No other module needs its JAR."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.dataflow.checkpoints import cached, release
from physical.kernels.arrays.tables import END, OPEN, START
from physical.representations.representative_graph import RepresentativeGraph
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_count
from tga.operators.binary.union_and_intersection import Merge
from tga.operators.leaves.tables import EdgeTable, VertexTable
from tga.operators.lowering.limits import collect_timeline
from tga.operators.occurrences import Presence, WithEdgesOf
from tga.operators.properties.map import Map
from tga.plan.operator import Operator
from tga.plan.property_grains import EXISTENCE, PropertyGrain
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Side
from tga.sessions.graphframes import graphframe_class, use_local_checkpoints
from tga.time.domain import ALWAYS
from tga.time.frames import in_time

if TYPE_CHECKING:
    from graphframes import GraphFrame

Algorithm = Callable[["GraphFrame"], "DataFrame | GraphFrame"]


def graphframe(vertices: DataFrame, edges: DataFrame, directed: bool) -> "GraphFrame":
    """Build a GraphFrame. Its edges are always directed, so undirected ones go in both ways."""
    if not directed:
        reverse = columns_named(edges.columns) | {"src": F.col("dst"), "dst": F.col("src")}
        edges = edges.union(select(edges.where("src <> dst"), reverse))
    spark = vertices.sparkSession
    return use_local_checkpoints(graphframe_class(spark)(vertices, edges), spark)


def run_per_snapshot(node: Operator, algorithm: Algorithm, max_snapshots: int) -> Operator:
    """The graph with the vertex properties that the algorithm gives for each of its snapshots."""
    limit = check_count("max_snapshots", max_snapshots, 1)
    graphframe_class(node.spark)
    results = []
    with _snapshots(node, limit) as snapshots:
        for start, end, graph in snapshots:
            values = _new_columns(algorithm(graph), node)
            period = {START: F.lit(start).cast("long"), END: F.lit(end).cast("long")}
            results.append(values.withColumns(period).localCheckpoint())
    return _with_properties(node, in_time(_union(results), node.schema.time))


@contextmanager
def _snapshots(node: Operator, limit: int) -> Iterator[Iterator[tuple[int, int, "GraphFrame"]]]:
    """Give the start, end and GraphFrame of each period in which the graph does not change.

    An empty graph gives one empty snapshot, so that the result still gets its columns.
    """
    with planning(node) as (context, plan):
        timeline = collect_timeline(context, plan, limit, "GraphFrames would run once")
        flows = [context.states(plan, side).flow for side in Side]
    periods = [(row[START], row[END]) for row in timeline.to_pylist() if row["vertices"]]
    layout = RepresentativeGraph(np.union1d(np.array(periods, np.int64), [OPEN]))
    with ExitStack() as cleanup:
        # The rows are sorted so that Spark can skip the cached batches of other periods.
        frames = [cached(flow.to(layout).frame.sortWithinPartitions(START)) for flow in flows]
        for frame in frames:
            cleanup.callback(release, frame)

        def graph_at(start: int) -> "GraphFrame":
            number = 2 * int(np.searchsorted(layout.times, start))
            vertices, edges = (rows.where(F.col(START) == number).drop(*PERIOD) for rows in frames)
            return graphframe(vertices, edges, node.schema.directed)

        yield ((start, end, graph_at(start)) for start, end in periods or [(0, 1)])


def _new_columns(result: object, node: Operator) -> DataFrame:
    frame = result if isinstance(result, DataFrame) else getattr(result, "vertices", None)
    if not isinstance(frame, DataFrame) or "id" not in frame.columns:
        raise ArgumentError(
            "The algorithm must return a GraphFrame, or a DataFrame with one row for each `id`."
        )
    added = [name for name in frame.columns if name not in node.schema.vertices.types]
    if not added or set(added) & set(PERIOD):
        raise ArgumentError(
            f"The algorithm must add columns with new names, but its result has {frame.columns}."
        )
    return select(frame, {"id": column("id").cast(node.schema.id_type), **columns_named(added)})


def _union(frames: list[DataFrame]) -> DataFrame:
    """Union the frames as a balanced tree, as Spark takes minutes to analyse a chain of 1,000."""
    if len(frames) <= 2:
        return reduce(DataFrame.unionByName, frames)
    return _union(frames[::2]).unionByName(_union(frames[1::2]))


def _with_properties(node: Operator, values: DataFrame) -> Operator:
    added = {name: kind for name, kind in types_of(values).items() if name not in ("id", *PERIOD)}
    ends = Relation(dict.fromkeys(ENDS, node.schema.id_type), {})
    schema = node.schema.with_relation(EDGES, ends).with_properties(VERTICES, {})
    no_edges = values.select(*(F.col("id").alias(end) for end in ENDS), *PERIOD).limit(0)
    with planning(node) as (context, plan):
        own = grains_of(context, plan)
    # The new properties get the grain of the edges, as those of built-in analytics do.
    topology = PropertyGrain.computed_from([own.of(EDGES, EXISTENCE)])
    grains = own.with_properties(VERTICES, dict.fromkeys(added, topology))
    table = VertexTable(
        EdgeTable(schema, no_edges, ALWAYS, own_grains=grains),
        added,
        values,
        has_conflicts=True,
        own_grains=grains,
    )
    # A row for an id that the snapshot lacks must not bring a vertex to life.
    bare = Presence(Map.without_properties(node, VERTICES))
    known = Merge.of(table, bare, True, dict.fromkeys(Side), "drop")
    both = Merge.of(Presence(node), known, False, dict.fromkeys(Side), "drop")
    return WithEdgesOf(node, both)
