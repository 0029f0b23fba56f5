"""Top paths, one hop at a time. Each vertex keeps the prefixes that k others do not dominate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.exchange import by_key, materialize
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.distributed.engine import Engine
from physical.distributed.journeys.out_arcs import leaving_arcs
from physical.kernels.arrays.tables import END, OPEN, START
from physical.kernels.top_paths.prefixes import (
    CONSECUTIVE,
    CONTINUOUS,
    PAIRWISE,
    WEIGHT_UNIT,
    Goal,
    extended,
    pruned,
)

_LARGE_LIMIT = 100_000
_CARRIED = "id", "weight", "path AS ids", "edges", "struct(start, end) AS path"


class _JoinPeriods(NamedTuple):
    """Period expressions for prefixes and arcs, which overlap exactly if the arc can follow."""

    prefix: tuple[str, str]
    arc: tuple[str, str]


_OVERLAPPING = _JoinPeriods((START, END), ("edge.start", "edge.end"))
_JOIN_PERIODS = {
    CONTINUOUS: _OVERLAPPING,
    PAIRWISE: _OVERLAPPING,
    CONSECUTIVE: _JoinPeriods(
        ("end AS start", f"{OPEN} AS end"), ("edge.start", "edge.start + 1 AS end")
    ),
}
_ALL_PAIRS = _JoinPeriods(("0L AS start", "1L AS end"), ("0L AS start", "1L AS end"))


@dataclass(frozen=True)
class Relation:
    """The user's condition for extending a path by an edge, and the extended path's period.

    The expressions read the columns `path` and `edge`.
    """

    holds: Column
    start: Column
    end: Column
    view: Callable[[DataFrame], DataFrame]
    """Converts the times in `path` and `edge` from ticks to what those expressions expect."""


def top_paths(
    engine: Engine,
    goal: Goal,
    arcs: DataFrame,
    sources: DataFrame,
    targets: DataFrame,
    own: Relation | None,
) -> DataFrame:
    """The k best paths in order, each with its `weight`, `edges` and, if continuous, period.

    Under the user's `own` relation, only prefixes with the same period are compared.
    """
    joining = _ALL_PAIRS if own else _JOIN_PERIODS[goal.kind]
    clips = goal.kind == CONTINUOUS
    targets = checkpointed(targets)
    arcs = _marked(arcs, targets)
    heaviest, are_round = arcs.agg(
        F.max("edge.weight"), F.bool_and(F.col("edge.weight") / WEIGHT_UNIT % 1 == 0)
    ).collect()[0]
    goal = goal.with_slack(heaviest or 0.0, bool(are_round))
    keys = ["id", "is_last", *([START, END] if own else [])]
    prefixes = _while_chosen(arcs.select("*", "edge.start", "edge.end"), "edge.src", sources, clips)
    prefixes = prefixes.where(~F.lit(goal.simple) | F.expr("edge.src != edge.dst")).selectExpr(
        "edge.dst AS id",
        "is_last",
        START,
        END,
        "edge.weight",
        "array(edge.src, edge.dst) AS path",
        "array(edge) AS edges",
    )
    best, rows = prefixes.limit(0), Flow.of(prefixes)
    arcs = arcs.selectExpr("edge.src", "edge.dst", "edge AS arc", "is_last", *joining.arc)
    with leaving_arcs(engine, Flow.of(arcs)) as leaving:
        for length in range(1, goal.max_length + 1):
            prune = partial(pruned, goal=goal, length=length, keys=keys)
            survivors, count = materialize(by_key([rows], [["id"]], prune, rows.types, [prune]))
            if not count:
                break
            prefixes = survivors.frame
            if length >= goal.min_length:
                complete = prefixes.where("is_last")
                if clips:
                    complete = _while_chosen(complete, "id", targets, True)
                best = united([best, complete])
                # Spark allocates memory for as many rows as a limit allows, so a large limit is
                # skipped if it would remove nothing.
                is_few = goal.k > _LARGE_LIMIT and best.count() <= goal.k
                best = checkpointed(best if is_few else _in_order(best).limit(goal.k))
                found, worst = best.agg(F.count("*"), F.max("weight")).collect()[0]
                prefixes = prefixes.where(F.col("weight") < worst) if found == goal.k else prefixes
            before = prefixes.selectExpr(*_CARRIED, *joining.prefix)
            steps = leaving.joined(
                Flow.of(before), _lasts if length + 1 == goal.max_length else None
            )
            if own is not None:
                steps = steps.transform(partial(_related, own))
            rows = steps.map(partial(extended, goal=goal, keeps_period=bool(own)), rows.types)
    return _in_order(best).select("weight", START, END, "edges")


def _marked(arcs: DataFrame, targets: DataFrame) -> DataFrame:
    """Each arc as an `edge`, and whether a path may end with it."""
    arcs = checkpointed(arcs.select(F.struct("*").alias("edge"), START, END))
    lasts = _while_chosen(arcs, "edge.dst", targets, False)
    lasts = lasts.select("edge", F.lit(True).alias("is_last"))
    others = arcs.join(*_overlap("edge.dst", targets), "left_anti")
    return checkpointed(lasts.union(others.select("edge", F.lit(False))))


def _overlap(vertex: str, chosen: DataFrame) -> tuple[DataFrame, Column]:
    renamed = chosen.selectExpr("id AS chosen", "start AS since", "end AS until")
    return renamed, F.expr(f"{vertex} = chosen AND since < end AND start < until")


def _while_chosen(rows: DataFrame, vertex: str, chosen: DataFrame, clips: bool) -> DataFrame:
    """The rows that overlap a period of their vertex in `chosen`; if `clips`, cut to each one."""
    if not clips:
        return rows.join(*_overlap(vertex, chosen), "left_semi")
    common = {START: F.greatest(START, "since"), END: F.least(END, "until")}
    return rows.join(*_overlap(vertex, chosen)).withColumns(common).select(*rows.columns)


def _lasts(arcs: pa.Table) -> pa.Table:
    return arcs.filter(arcs["is_last"])


def _related(relation: Relation, steps: DataFrame) -> DataFrame:
    seen = relation.view(steps.withColumn("edge", F.col("arc"))).where(relation.holds)
    period = relation.start.alias(START), relation.end.alias(END)
    return seen.select("arc", "dst", "is_last", "weight", "ids", "edges", *period)


def _in_order(paths: DataFrame) -> DataFrame:
    return paths.orderBy("weight", F.size("path"), "path", "edges", START)
