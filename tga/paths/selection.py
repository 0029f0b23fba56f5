"""The vertices at which paths begin or end."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql.types import StringType

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import END, MIN_TICK, OPEN, START
from physical.kernels.journeys.frontier import with_constants
from physical.primitives.clip import clip
from tga.compiler import planning
from tga.errors import ArgumentError
from tga.inputs import tables
from tga.inputs.tables import Table
from tga.operators.unary import keyed_periods
from tga.plan import nodes as n
from tga.plan.expressions import condition, row_scope
from tga.plan.schema import VERTICES
from tga.time.domain import ALWAYS, Ticks

Selection: TypeAlias = Iterable[int] | Iterable[str] | int | str | Column | Table | None
"""Ids, a condition, a table with an `id`, or None for all."""


def selected(node: n.Node, given: Selection, argument: str, period: Ticks = ALWAYS) -> Flow:
    """`id`, and periods that may overlap: those of a condition or a table, else all of time."""
    schema = node.schema
    if given is None or isinstance(given, str | Column | bool):
        return _meeting(node, given, argument, period)
    if tables.is_table(given):
        frame, _ = keyed_periods(node, VERTICES, given, f"the table of {argument}")
        return clip(Flow.of(frame.where("id IS NOT NULL")), *period)
    listed = pa.table({"id": tables.id_array(given, schema.id_type, argument)})
    rows = with_constants(listed, {START: MIN_TICK, END: OPEN})
    return Flow.constant(node.spark, rows, {"id": schema.id_type, **PERIOD})


def _meeting(node: n.Node, given: Any, argument: str, period: Ticks) -> Flow:
    if given is not None:
        try:
            cond = condition(node, given, row_scope(node.schema, VERTICES), argument)
        except ArgumentError as error:
            is_word = isinstance(given, str) and given.replace("-", "").isalnum()
            one = given if is_word and node.schema.id_type != StringType() else repr(given)
            hint = f" A string is a condition; for one id, write [{one}]."
            raise ArgumentError(f"{error}{hint * is_word}") from None
        node = n.Filter(node.schema, node, VERTICES, (cond,))
    with planning(within(node, period)) as (compiler, plan):
        return compiler.rows(plan, VERTICES).flow


def within(node: n.Node, period: Ticks) -> n.Node:
    """The slice, if it cuts anything off."""
    return node if period == ALWAYS else n.Slice(node.schema, node, period)
