"""Operators that compute each row's properties from that row."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, column, columns_named, select
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.steps import DISJOINT, Step
from tga.plan import nodes as n
from tga.plan.schema import Side
from tga.time.frames import in_ticks, in_time


@lower.register
def _map(node: n.Map, compiler: Compiler, side: Side, needed: Names) -> Step:
    assignments = node.assignments if side is node.side else {}
    computed = {name: value for name, value in assignments.items() if name in needed}
    if not computed:
        return compiler.rows(node.child, side, needed)
    time, timed = node.schema.time, any(value.reads_time for value in computed.values())
    kept = needed.difference(computed)
    read = kept.union(*(value.names for value in computed.values()))
    rows, has = compiler.for_expressions(node.child, side, read, timed)
    columns = columns_named(node.schema[side].columns(needed))
    columns |= {name: value.column for name, value in computed.items()}

    def compute(frame: DataFrame) -> DataFrame:
        if not timed:
            return select(frame, columns)
        return in_ticks(select(in_time(frame, time), columns), time)

    return rows.select(node.child.schema[side].columns(has)).then(
        f"map_{side}",
        f"project {', '.join(computed)}",
        lambda flow: flow.transform(compute),
        rows.form if has == kept else min(rows.form, DISJOINT),
    )


@lower.register
def _conform(node: n.Conform, compiler: Compiler, side: Side, needed: Names) -> Step:
    rows = compiler.rows(node.child, side, needed)
    before, after = node.child.schema[side].types, node.schema[side].types
    names = [name for name in node.schema[side].columns(needed) if name not in PERIOD]
    changed = [name for name in names if before.get(name) != after[name]]
    if not changed:
        return rows
    columns = columns_named(node.schema[side].columns(needed))
    columns |= {name: _widened(name, before.get(name), after[name]) for name in changed}
    primitive = f"widen {', '.join(changed)}"
    return rows.then(
        "align", primitive, lambda flow: flow.compute(columns), min(rows.form, DISJOINT)
    )


def _widened(name: str, before: T.DataType | None, after: T.DataType) -> Column:
    if before is None:
        return F.lit(None).cast(after)
    if _depth(after) > _depth(before):
        return F.when(column(name).isNotNull(), F.array(column(name))).cast(after)
    return column(name).cast(after)


def _depth(kind: T.DataType) -> int:
    return 1 + _depth(kind.elementType) if isinstance(kind, T.ArrayType) else 0
