"""Slices, and the filters that look at one side."""

from functools import partial

from pyspark.sql import DataFrame

from physical.flow import Flow
from physical.primitives.clip import clip
from physical.primitives.constrain import constrain
from tga.compiler.core import Compiler, Names, lower, narrowed
from tga.compiler.losses import warn_of_shared_starts
from tga.compiler.steps import OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.expressions import where
from tga.plan.facts import reads_time
from tga.plan.schema import Side
from tga.time.frames import in_ticks, in_time


@lower.register
def _slice(node: n.Slice, compiler: Compiler, side: Side, needed: Names) -> Step:
    rows = compiler.rows(node.child, side, needed)
    return rows.then("slice", "clip", lambda flow: clip(flow, *node.period))


@lower.register
def _filter(node: n.Filter, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is not node.side:
        return compiler.constrained(
            "filter_vertices", compiler.rows(node.child, side, needed), node
        )
    time, timed = node.schema.time, reads_time(node)
    read = needed.union(*(condition.names for condition in node.conditions))
    rows, has = compiler.for_expressions(node.child, side, read, timed)

    def keep(frame: DataFrame) -> DataFrame:
        warn_of_shared_starts(compiler, node.child, side, node.conditions)
        frame = where(in_time(frame, time) if timed else frame, node.conditions)
        return in_ticks(frame, time) if timed else frame

    text = " and ".join(condition.text for condition in node.conditions)
    ordered = rows.select(node.schema[side].columns(has))
    kept = ordered.then(f"filter_{side}", f"select {text}", lambda flow: flow.transform(keep))
    return narrowed(kept, node, side, has, needed)


@lower.register
def _filter_by_table(node: n.FilterByTable, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is not node.side:
        return compiler.constrained(
            "filter_vertices", compiler.rows(node.child, side, needed), node
        )
    rows, on = compiler.rows(node.child, side, needed), {key: key for key in node.keys}
    operator = f"filter_{side}"
    table = Step(
        operator,
        "scan the table",
        [],
        lambda: Flow.of(node.frame),
        OVERLAPPING,
        size_of=(node, side),
    )
    run = partial(constrain, on=on)
    return Step(
        operator, "constrain", [rows, compiler.converted(table)], run, rows.form, is_grouped=True
    )
