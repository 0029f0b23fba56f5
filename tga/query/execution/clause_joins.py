"""Joins between the rows of earlier clauses and those of a pattern or a subquery."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pyspark.sql import functions as F

from physical.columns import PERIOD, quoted
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START
from physical.primitives.join import temporal_join
from tga.query.execution.rows import Rows
from tga.query.joins.join_tree import WEIGHT
from tga.query.patterns.time_gaps import GapReader
from tga.query.planning.band_joins import BUCKET, Band, bands_in, with_buckets
from tga.query.syntax.expressions import Attribute, Call, Expr, Op


def with_distinct_names(left: Rows, right: Rows) -> Rows:
    """The right rows, with their columns renamed so that none clashes with the left rows'."""
    columns = dict(zip(right.columns, left.unused_names(), strict=False))
    renamed = (f"{right.columns[attribute]} AS {name}" for attribute, name in columns.items())
    kept = map(quoted, [*right.period, *[WEIGHT] * right.is_weighted])
    return Rows(
        right.node,
        right.frame.selectExpr(*renamed, *kept),
        columns,
        right.has_period,
        right.is_weighted,
    )


def joined(
    left: Rows, right: Rows, conditions: Sequence[Expr], how: Literal["inner", "left"]
) -> Rows:
    """Join on the prepared conditions, and on overlapping periods if the rows have periods.

    `right` must come from `with_distinct_names`.
    """
    both = replace(left.with_frame(left.frame, right.columns), is_shuffled=True)
    frame, condition = right.frame, both.translate.all_of(conditions) if conditions else F.lit(True)
    if bands := _bands(left, right, conditions):
        frame, in_band = with_buckets(frame, bands[0], both.name_of)
        condition &= in_band
    if not left.has_period:
        frame = left.frame.join(frame, condition, how)
    else:
        assert how == "inner"
        frame = frame.withColumnsRenamed({bound: f"{bound}_" for bound in PERIOD})
        frame = left.frame.join(frame, condition & F.expr("`start` < end_ AND start_ < `end`"))
        common = {START: F.greatest(START, "start_"), END: F.least(END, "end_")}
        frame = frame.withColumns(common).drop("start_", "end_")
    frame = frame.drop(BUCKET) if bands else frame
    return replace(both, frame=frame, is_weighted=right.is_weighted)


def _bands(left: Rows, right: Rows, conditions: Sequence[Expr]) -> list[Band]:
    """The bands that the conditions put between a time of the right rows and one of the left."""

    def is_usable(e: Expr) -> bool:
        """Whether a band may be derived from this condition.

        An equality is a join key already. `least` and `greatest` skip the nulls of OPTIONAL MATCH,
        so they may accept rows that a band would drop.
        """
        skips_nulls = any(
            isinstance(p, Call) and p.name in ("least", "greatest") for p in e.parts()
        )
        return not skips_nulls and not (isinstance(e, Op) and e.name == "=")

    gaps = GapReader.of(left.node).gaps(list(filter(is_usable, conditions))) or {}
    return bands_in(gaps, lambda a, b: a in right.columns and b in left.columns)


def left_joined(left: Rows, right: Rows, on: Sequence[Attribute]) -> Rows:
    """Left join on the columns `on`, with null equal to null.

    If the rows have periods, the join is made at each point in time.
    """
    right = with_distinct_names(left, right)
    keys = {left.columns[each]: right.columns[each] for each in on}
    added = {each: name for each, name in right.columns.items() if each not in on}
    if left.has_period:
        frame = temporal_join(Flow.of(left.frame), Flow.of(right.frame), keys, "left").frame
    else:
        tests = " AND ".join(f"{ours} <=> {theirs}" for ours, theirs in keys.items())
        frame = left.frame.join(right.frame, F.expr(tests or "true"), "left").drop(*keys.values())
    return replace(left.with_frame(frame, added), is_shuffled=True)
