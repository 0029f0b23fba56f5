"""The vertices at which paths begin or end."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql.types import StringType

from physical.columns import PERIOD
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START
from physical.kernels.journeys.frontier import with_constants
from physical.partitioning.time_index import TimeIndex
from physical.primitives.clip import clip
from tga.compiler.core import planning
from tga.errors import ArgumentError
from tga.expressions.analysis import condition, row_scope
from tga.operators.subgraph.filter import Filter
from tga.operators.subgraph.filter_by_table import FilterByTable
from tga.operators.subgraph.slice import within
from tga.plan.operator import Operator
from tga.plan.schema import VERTICES
from tga.tables import dataframes
from tga.tables.dataframes import Table
from tga.time.domain import ALWAYS, Ticks

Selection: TypeAlias = Iterable[int] | Iterable[str] | int | str | Column | Table | None
"""A choice of vertices: ids, a condition, a table with an `id` column, or None for all."""


def selected(node: Operator, given: Selection, argument: str, period: Ticks = ALWAYS) -> Flow:
    """The selected vertices as `id` and periods, which may overlap.

    A condition or a table gives the periods. Listed ids are selected for all time.
    """
    schema = node.schema
    if given is None or isinstance(given, str | Column | bool):
        return _vertices_where(node, given, argument, period)
    if dataframes.is_table(given):
        frame = FilterByTable.of(node, VERTICES, given, f"the table of {argument}").frame
        return clip(Flow.of(frame.where("id IS NOT NULL")), *period)
    listed = pa.table({"id": dataframes.id_array(given, schema, argument)})
    rows = with_constants(listed, {START: MIN_TICK, END: OPEN})
    flow = Flow.constant(node.spark, rows, {"id": schema.id_type, **PERIOD})
    return replace(flow, time_index=TimeIndex(*np.array([[MIN_TICK], [OPEN], [len(rows)]])))


def listed_ids(node: Operator, given: Selection, argument: str) -> pa.Array | None:
    """The distinct ids of a selection that lists them; None for any other."""
    is_listed = isinstance(given, list | tuple | set | int) and not isinstance(given, bool)
    return dataframes.id_array(given, node.schema, argument).unique() if is_listed else None


def _vertices_where(node: Operator, given: Any, argument: str, period: Ticks) -> Flow:
    if given is not None:
        try:
            cond = condition(node, given, row_scope(node.schema, VERTICES), argument)
        except ArgumentError as error:
            hint = ""
            if isinstance(given, str) and given.replace("-", "").isalnum():
                one = repr(given) if node.schema.id_type == StringType() else given
                hint = f" A string is a condition; for one id, write [{one}]."
            raise ArgumentError(f"{error}{hint}") from None
        node = Filter(node, VERTICES, (cond,))
    with planning(within(node, period)) as (context, plan):
        return context.rows(plan, VERTICES).flow
