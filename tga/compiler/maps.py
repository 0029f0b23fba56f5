"""Operators that compute each row's properties from that row."""

from functools import partial

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import column, columns_named
from physical.flow import Flow
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.losses import warn_of_shared_starts
from tga.compiler.steps import DISJOINT, Step
from tga.plan import nodes as n
from tga.plan.expressions import ready_for
from tga.plan.facts import widened_columns
from tga.plan.schema import Side
from tga.time.frames import in_ticks, in_time


@lower.register
def _map(node: n.Map, compiler: Compiler, side: Side, needed: Names) -> Step:
    computed = {name: value for name, value in node.assignments.items() if name in needed}
    time, timed = node.schema.time, any(value.reads_time for value in computed.values())
    kept = needed.difference(computed)
    read = kept.union(*(value.names for value in computed.values()))
    rows, has = compiler.for_expressions(node.child, side, read, timed)

    def compute(flow: Flow) -> Flow:
        warn_of_shared_starts(compiler, node.child, side, computed.values())
        columns = columns_named(node.schema[side].columns(needed))
        columns |= {name: value.column for name, value in computed.items()}
        seen = flow.transform(partial(in_time, time=time)) if timed else flow
        result = ready_for(seen, *computed.values()).compute(columns)
        return result.transform(partial(in_ticks, time=time)) if timed else result

    return rows.select(node.child.schema[side].columns(has)).then(
        f"map_{side}",
        f"project {', '.join(computed)}",
        compute,
        rows.form if has == kept else min(rows.form, DISJOINT),
    )


@lower.register
def _conform(node: n.Conform, compiler: Compiler, side: Side, needed: Names) -> Step:
    rows = compiler.rows(node.child, side, needed)
    before, after = node.child.schema[side].types, node.schema[side].types
    changed = widened_columns(node, side, needed)

    def widen(flow: Flow) -> Flow:
        columns = columns_named(node.schema[side].columns(needed))
        return flow.compute(columns | {c: _widened(c, before.get(c), after[c]) for c in changed})

    return rows.then("align", f"widen {', '.join(changed)}", widen, min(rows.form, DISJOINT))


def _widened(name: str, before: T.DataType | None, after: T.DataType) -> Column:
    if before is None:
        return F.lit(None).cast(after)
    if _depth(after) > _depth(before):
        return F.when(column(name).isNotNull(), F.array(column(name))).cast(after)
    return column(name).cast(after)


def _depth(kind: T.DataType) -> int:
    return 1 + _depth(kind.elementType) if isinstance(kind, T.ArrayType) else 0
