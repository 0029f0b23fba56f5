"""The vertices at which paths begin or end."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import DAWN, END, OPEN, START
from physical.kernels.journeys.frontier import with_constants
from tga.compiler import planning
from tga.errors import ArgumentError
from tga.inputs import tables
from tga.inputs.tables import Table
from tga.plan import nodes as n
from tga.plan.expressions import condition, row_scope
from tga.plan.schema import VERTICES
from tga.time.domain import ALWAYS, Ticks

Selection: TypeAlias = Iterable[int] | Iterable[str] | int | str | Column | Table | None
"""Ids, a condition, a table with an `id`, or None for all."""


def selected(node: n.Node, given: Selection, argument: str, period: Ticks = ALWAYS) -> Flow:
    """`id`, and periods that may overlap: those in which a condition holds, else all of time."""
    schema = node.schema
    if given is None or isinstance(given, str | Column | bool):
        return _meeting(node, given, argument, period)
    if tables.is_table(given):
        role = f"the table of {argument}"
        frame = tables.as_frame(node.spark, given, role, schema.time.zone, ["id"])
        tables.id_type_of([("the graph", schema.id_type), *tables.id_columns(frame, ["id"], role)])
        ids = frame.select(F.col("id").cast(schema.id_type)).where("id IS NOT NULL")
        return Flow.of(ids.withColumns({START: F.lit(DAWN), END: F.lit(OPEN)}))
    listed = pa.table({"id": tables.id_array(given, schema.id_type, argument)})
    rows = with_constants(listed, {START: DAWN, END: OPEN})
    return Flow.constant(node.spark, rows, {"id": schema.id_type, **PERIOD})


def _meeting(node: n.Node, given: Any, argument: str, period: Ticks) -> Flow:
    if given is not None:
        try:
            cond = condition(node.spark, given, row_scope(node.schema, VERTICES), argument)
        except ArgumentError as error:
            hint = f" A string is a condition; for one id, write [{given!r}]."
            raise ArgumentError(f"{error}{hint * isinstance(given, str)}") from None
        node = n.Filter(node.schema, node, VERTICES, (cond,))
    with planning(within(node, period)) as (compiler, plan):
        return compiler.rows(plan, VERTICES).flow


def within(node: n.Node, period: Ticks) -> n.Node:
    """The slice, if it cuts anything off."""
    return node if period == ALWAYS else n.Slice(node.schema, node, period)
