"""Temporal betweenness: Brandes's forward and backward passes over labels, one level per hop."""

from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine
from physical.distributed.journeys.out_arcs import LeavingArcs, leaving_arcs
from physical.distributed.journeys.search import (
    arcs_and_rules,
    followed,
    result_types,
    roots,
    rounds,
)
from physical.kernels.journeys.labels import Rules
from physical.kernels.journeys.single_task import JourneyQuery

_STATE = ["source", "id", "start", "end", "behind"]
_BEFORE = {f"from_{name}": name for name in _STATE[1:]}


def shares(engine: Engine, question: JourneyQuery, edges: Flow, sources: Flow) -> Flow:
    """Rows of `id` and `value`, which add up to each vertex's share of the best journeys."""
    arcs, rules = arcs_and_rules(engine, question, edges)
    first = roots(sources, result_types(edges, with_legs=False)).frame.distinct()
    with leaving_arcs(engine, arcs) as leaving:
        levels, moves = _forward(leaving, rules, first)
    return Flow.of(_backward(first, levels, moves))


def _forward(
    arcs: LeavingArcs, rules: Rules, first: DataFrame
) -> tuple[list[DataFrame], list[DataFrame]]:
    """For each hop count, the states first reached with it and the moves that lead to them."""
    level, seen = first.withColumn("ways", F.lit(1.0)), first.select(*_STATE)
    levels: list[DataFrame] = []
    moves: list[DataFrame] = []
    for _ in rounds():
        leaving = level.where("start < end").withColumns(
            {new: F.col(old) for new, old in _BEFORE.items()}
        )
        offers = followed(Flow.of(leaving), arcs, rules).frame
        offers = checkpointed(_undominated(offers, seen))
        level = offers.drop(*_BEFORE).groupBy(*first.columns).agg(F.sum("ways").alias("ways"))
        level = checkpointed(level.withColumn("entry", F.lit(0).cast("long")))
        if not level.count():
            break
        levels.append(_with_totals(level, seen))
        moves.append(offers.select(*_STATE, *_BEFORE))
        seen = checkpointed(seen.union(level.select(*_STATE)))
    return levels, moves


def _backward(first: DataFrame, levels: list[DataFrame], moves: list[DataFrame]) -> DataFrame:
    onward = first.select(*_STATE).limit(0).withColumn("onward", F.lit(0.0))
    parts = [onward.select("id", F.col("onward").alias("value"))]
    for level, move in zip(reversed(levels), reversed(moves), strict=True):
        level = checkpointed(level.join(onward, _STATE, "left").fillna({"onward": 0.0}))
        parts.append(level.select("id", F.expr("ways * onward").alias("value")))
        onward = (
            move.join(level, _STATE)
            .groupBy("source", *(F.col(new).alias(old) for new, old in _BEFORE.items()))
            .agg(F.sum(F.col("onward") + F.col("ending")).alias("onward"))
        )
    return reduce(DataFrame.union, parts)


def _undominated(offers: DataFrame, seen: DataFrame) -> DataFrame:
    """The offers that no state with fewer hops dominates."""
    covers = F.expr(
        "new.source = old.source AND new.id = old.id AND old.behind <= new.behind "
        "AND old.start <= new.start AND old.end >= new.end"
    )
    return offers.alias("new").join(seen.alias("old"), covers, "left_anti")


def _with_totals(level: DataFrame, seen: DataFrame) -> DataFrame:
    """Each state's path count (`ways`), and the weight of one journey `ending` there."""
    states = level.groupBy(*_STATE).agg(F.sum("ways").alias("ways"))
    totals = states.groupBy("source", "id").agg((1 / F.sum("ways")).alias("ending"))
    firsts = totals.join(seen, ["source", "id"], "left_anti")
    return states.join(firsts, ["source", "id"], "left").fillna({"ending": 0.0})
