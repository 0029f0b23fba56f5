"""The part of a graph that fits in a picture: its busiest vertices, in each time step."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import to_arrow
from physical.dataflow.checkpoints import checkpointed
from physical.kernels.arrays.tables import START
from tga.plot.steps import TimeSteps

_PAIRS_PER_VERTEX = 15
_EACH_STEP = "explode(sequence(first, last)) AS step"


@dataclass(frozen=True)
class Excerpt:
    """The rows to draw: `vertices` has `id, step, value`, and `pairs` has `src, dst, step`."""

    vertices: pd.DataFrame
    pairs: pd.DataFrame
    note: str
    """A caption that says which vertices and edges were left out."""


def excerpt_of(vertices: DataFrame, edges: DataFrame, steps: TimeSteps, most: int) -> Excerpt:
    """Collect the `most` busiest vertices and the edges among them, for each time step.

    The input's times are ticks. A vertex whose `value` changes within a step gets the last one.
    """
    states = vertices.select("id", START, "value", *steps.overlapped())
    spans = checkpointed(edges.select("src", "dst", *steps.overlapped()).distinct())
    ids, total = _busiest(states, spans, len(steps), most)
    own = states.where(F.col("id").isin(ids)).selectExpr("*", _EACH_STEP)
    values = own.groupBy("id", "step").agg(F.max_by("value", START).alias("value"))
    among = spans.where(F.col("src").isin(ids) & F.col("dst").isin(ids) & F.expr("src != dst"))
    pairs = among.selectExpr("*", _EACH_STEP).groupBy("src", "dst")
    lasting = pairs.agg(F.collect_set("step").alias("step"))
    most_pairs = _PAIRS_PER_VERTEX * most
    kept = _collected(
        lasting.orderBy(F.size("step").desc(), F.xxhash64("src", "dst")).limit(most_pairs + 1)
    )
    notes = []
    if total > most:
        over_time = "largest share of the edges, averaged over time"
        how = over_time if len(steps) > 1 else "most neighbours"
        notes += [f"The {most:,} of {total:,} vertices with the {how}."]
    if len(kept) > most_pairs:
        which = "the longest-lasting" if len(steps) > 1 else "a sample of"
        notes += [f"Lines join {which} {most_pairs:,} of their pairs."]
    return Excerpt(
        _collected(values.orderBy("step", "id")),
        kept[:most_pairs].explode("step"),
        " ".join(notes),
    )


def _busiest(states: DataFrame, spans: DataFrame, steps: int, most: int) -> tuple[list, int]:
    """The ids with the largest share of the edges, and the number of all vertices.

    Every step has the same weight, so that a quiet step is not drawn empty.
    """
    counts = spans.groupBy("first", "last").count().collect()
    pairs = np.zeros(steps)
    for first, last, count in counts:
        pairs[first : last + 1] += count
    so_far = F.lit([0.0, *np.cumsum(1 / np.maximum(pairs, 1)).tolist()])
    share = F.get(so_far, F.col("last") + 1) - F.get(so_far, F.col("first"))
    ends = spans.select(F.explode(F.array("src", "dst")).alias("id"), share.alias("share"))
    shares = ends.union(states.select("id", F.lit(0.0))).groupBy("id")
    # Rounded, so that the order of a sum does not break ties.
    scores = checkpointed(shares.agg(F.round(F.sum("share"), 9).alias("score")))
    top = scores.orderBy(F.desc("score"), "id").limit(most).collect()
    return [row.id for row in top], scores.count()


def _collected(frame: DataFrame) -> pd.DataFrame:
    return to_arrow(frame).to_pandas(integer_object_nulls=True)
