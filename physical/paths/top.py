"""Top paths, one edge at a time. Each vertex keeps the prefixes that k others do not outdo."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.exchange import by_key, kept, without_lineage
from physical.flow import Flow
from physical.kernels.arrays import END, START
from physical.kernels.top_paths.prefixes import (
    CONSECUTIVE,
    CONTINUOUS,
    GRAIN,
    PAIRWISE,
    Goal,
    pruned,
)

_LARGE_LIMIT = 100_000


@dataclass(frozen=True)
class Relation:
    """Whether an edge can follow, and the period after it. They read `path.*` and `edge.*`."""

    holds: Column
    start: Column
    end: Column
    view: Callable[[DataFrame], DataFrame] | None = None
    """Makes those two from the same in ticks."""

    @classmethod
    def of(cls, kind: int) -> "Relation":
        """That of one of the three usual kinds."""
        common = "greatest(path.start, edge.start)", "least(path.end, edge.end)"
        expressions = {
            CONTINUOUS: (" < ".join(common), *common),
            PAIRWISE: (" < ".join(common), "edge.start", "edge.end"),
            CONSECUTIVE: ("path.end <= edge.start", "edge.start", "edge.end"),
        }
        holds, start, end = map(F.expr, expressions[kind])
        return cls(holds, start, end)


def top_paths(
    goal: Goal, arcs: DataFrame, sources: DataFrame, targets: DataFrame, own: Relation | None
) -> DataFrame:
    """The k best, in order: `weight`, the `edges` and, if they are continuous, their period.

    Under the user's `own` relation, only prefixes with the same period are compared.
    """
    relation, clips = own or Relation.of(goal.kind), goal.kind == CONTINUOUS
    targets = without_lineage(targets)
    arcs = _marked(arcs, targets)
    heaviest, are_round = arcs.agg(
        F.max("edge.weight"), F.bool_and(F.col("edge.weight") / GRAIN % 1 == 0)
    ).collect()[0]
    goal = goal.with_slack(heaviest or 0.0, bool(are_round))
    keys = ["id", "is_last", *([START, END] if own else [])]
    prefixes = _while(arcs.select("*", "edge.start", "edge.end"), "edge.src", sources, clips)
    prefixes = prefixes.where(~F.lit(goal.simple) | F.expr("edge.src != edge.dst")).selectExpr(
        "edge.dst AS id",
        "is_last",
        START,
        END,
        "edge.weight",
        "array(edge.src, edge.dst) AS path",
        "array(edge) AS edges",
    )
    best = prefixes.limit(0)
    for length in range(1, goal.max_length + 1):
        prune = partial(pruned, goal=goal, length=length, keys=keys)
        rows = Flow.of(prefixes)
        survivors, count = kept(by_key([rows], [["id"]], prune, rows.types, [prune]))
        if not count:
            break
        prefixes = survivors.frame
        if length >= goal.min_length:
            whole = prefixes.where("is_last")
            best = best.unionByName(_while(whole, "id", targets, True) if clips else whole)
            # Spark sets room aside for as many rows as a limit allows.
            is_few = goal.k > _LARGE_LIMIT and best.count() <= goal.k
            best = without_lineage(best if is_few else _in_order(best).limit(goal.k))
            found, worst = best.agg(F.count("*"), F.max("weight")).collect()[0]
            prefixes = prefixes.where(F.col("weight") < worst) if found == goal.k else prefixes
        onward = arcs.where("is_last") if length + 1 == goal.max_length else arcs
        prefixes = _extended(prefixes, onward, relation, goal.simple)
    return _in_order(best).select("weight", START, END, "edges")


def _marked(arcs: DataFrame, targets: DataFrame) -> DataFrame:
    """Each arc as an `edge`, and whether a path may end with it."""
    arcs = without_lineage(arcs.select(F.struct("*").alias("edge"), START, END))
    lasts = _while(arcs, "edge.dst", targets, False).select("edge", F.lit(True).alias("is_last"))
    others = arcs.join(*_overlap("edge.dst", targets), "left_anti")
    return without_lineage(lasts.union(others.select("edge", F.lit(False))))


def _overlap(vertex: str, chosen: DataFrame) -> tuple[DataFrame, Column]:
    renamed = chosen.selectExpr("id AS chosen", "start AS since", "end AS until")
    return renamed, F.expr(f"{vertex} = chosen AND since < end AND start < until")


def _while(rows: DataFrame, vertex: str, chosen: DataFrame, clips: bool) -> DataFrame:
    """The rows that overlap a period in which their vertex is chosen; if `clips`, in each."""
    if not clips:
        return rows.join(*_overlap(vertex, chosen), "left_semi")
    common = {START: F.greatest(START, "since"), END: F.least(END, "until")}
    return rows.join(*_overlap(vertex, chosen)).withColumns(common).select(*rows.columns)


def _extended(prefixes: DataFrame, arcs: DataFrame, relation: Relation, simple: bool) -> DataFrame:
    before = prefixes.selectExpr(
        "id", "weight", "path AS ids", "edges", "struct(start, end) AS path"
    )
    joined = before.join(arcs, F.expr("id = edge.src")).withColumn("arc", F.col("edge"))
    joined = (joined if relation.view is None else relation.view(joined)).where(relation.holds)
    if simple:
        joined = joined.where("NOT array_contains(ids, arc.dst)")
    return joined.select(
        F.col("arc.dst").alias("id"),
        "is_last",
        relation.start.alias(START),
        relation.end.alias(END),
        F.expr("weight + arc.weight AS weight"),
        F.expr("array_append(ids, arc.dst) AS path"),
        F.expr("array_append(edges, arc) AS edges"),
    )


def _in_order(paths: DataFrame) -> DataFrame:
    return paths.orderBy("weight", F.size("path"), "path", "edges", START)
