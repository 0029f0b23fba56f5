"""The part of a graph that fits in a picture: its busiest vertices, stage by stage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.exchange import without_lineage
from physical.kernels.arrays import START
from tga.plot.stages import Stages

_PAIRS_PER_VERTEX = 15
_EACH_STAGE = "explode(sequence(first, last)) AS stage"


@dataclass(frozen=True)
class Excerpt:
    """`vertices` has `id, stage, value`, and `pairs` has `src, dst, stage`."""

    vertices: pd.DataFrame
    pairs: pd.DataFrame
    note: str
    """What was left out."""


def excerpt_of(vertices: DataFrame, edges: DataFrame, stages: Stages, most: int) -> Excerpt:
    """Up to `most` vertices, from rows in ticks. Each has its last `value` in a stage."""
    states = vertices.select("id", START, "value", *stages.touched())
    spans = without_lineage(edges.select("src", "dst", *stages.touched()).distinct())
    ids, total = _busiest(states, spans, len(stages), most)
    own = states.where(F.col("id").isin(ids)).selectExpr("*", _EACH_STAGE)
    values = own.groupBy("id", "stage").agg(F.max_by("value", START).alias("value"))
    among = spans.where(F.col("src").isin(ids) & F.col("dst").isin(ids) & F.expr("src != dst"))
    pairs = among.selectExpr("*", _EACH_STAGE).groupBy("src", "dst")
    lasting = pairs.agg(F.collect_set("stage").alias("stage"))
    most_pairs = _PAIRS_PER_VERTEX * most
    kept = _collected(
        lasting.orderBy(F.size("stage").desc(), F.xxhash64("src", "dst")).limit(most_pairs + 1)
    )
    notes = []
    if total > most:
        over_time = "largest share of the edges, averaged over time"
        how = over_time if len(stages) > 1 else "most neighbours"
        notes += [f"The {most:,} of {total:,} vertices with the {how}."]
    if len(kept) > most_pairs:
        which = "the longest-lasting" if len(stages) > 1 else "a sample of"
        notes += [f"Lines join {which} {most_pairs:,} of their pairs."]
    return Excerpt(
        _collected(values.orderBy("stage", "id")),
        kept[:most_pairs].explode("stage"),
        " ".join(notes),
    )


def _busiest(states: DataFrame, spans: DataFrame, stages: int, most: int) -> tuple[list, int]:
    """Their ids, and the number of all. Each stage counts alike, so a quiet one is not empty."""
    counts = spans.groupBy("first", "last").count().collect()
    pairs = np.zeros(stages)
    for first, last, count in counts:
        pairs[first : last + 1] += count
    so_far = F.lit([0.0, *np.cumsum(1 / np.maximum(pairs, 1)).tolist()])
    share = so_far[F.col("last") + 1] - so_far[F.col("first")]
    ends = spans.select(F.explode(F.array("src", "dst")).alias("id"), share.alias("share"))
    shares = ends.union(states.select("id", F.lit(0.0))).groupBy("id")
    # Rounded, so that the order of a sum does not break ties.
    scores = without_lineage(shares.agg(F.round(F.sum("share"), 9).alias("score")))
    top = scores.orderBy(F.desc("score"), "id").limit(most).collect()
    return [row.id for row in top], scores.count()


def _collected(frame: DataFrame) -> pd.DataFrame:
    return frame.toArrow().to_pandas(integer_object_nulls=True)
