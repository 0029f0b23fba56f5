"""Subgraph: the vertices or edges that a table lists."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import try_cast
from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.dataflow.flow import Flow
from physical.distributed.row_counts import distinct_times
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START
from physical.primitives.constrain import constrain
from tga.catalog.grain_lookup import grains_of
from tga.errors import ArgumentError
from tga.plan.operator import Context, Names, NewTimes, Operator, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side, common_type
from tga.plan.steps import Primitive, Step
from tga.tables import dataframes
from tga.tables.dataframes import Table
from tga.tables.validation import raise_on_malformed_rows
from tga.time.frames import in_ticks


@dataclass(frozen=True, eq=False)
class FilterByTable(Unary):
    """Keeps a vertex or an edge while `frame` has a row with its `keys`. Periods are in ticks."""

    side: Side
    frame: DataFrame
    keys: tuple[str, ...]
    has_periods: bool

    keeps_values = cuts_edges = True

    @classmethod
    def of(
        cls, node: Operator, side: Side, table: Table, role: str, by_values: bool = False
    ) -> Self:
        """Check a user's table, which `role` names in errors, and build the operator.

        The rows of a table without periods hold for all time. With `by_values`, the table's
        property columns must match too.
        """
        schema = node.schema
        frame = dataframes.with_period(node.spark, table, role, schema.time.zone, side.ids)
        dataframes.check_ids(frame, side.ids, role, schema.id_type)
        frame = dataframes.with_ids(frame, side.ids, schema.id_type, schema.directed)
        types = types_of(frame)
        known = schema[side].types if by_values else schema[side].identity
        keys = {key: kind for key, kind in known.items() if key in types}
        for key, kind in keys.items():
            if common_type(kind, types[key]) is None:
                raise ArgumentError(
                    f"{key!r} is {kind.simpleString()} in the graph, but "
                    f"{types[key].simpleString()} in {role}."
                )
        columns = {key: try_cast(column(key), kind) for key, kind in keys.items()}
        if START in types:
            dataframes.check_times(frame, schema.time, role)
            frame = in_ticks(raise_on_malformed_rows(frame, [], role), schema.time)
            columns |= columns_named(PERIOD)
        else:
            columns |= {START: F.lit(MIN_TICK), END: F.lit(OPEN)}
        return cls(node, side, select(frame, columns), tuple(keys), START in types)

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        times = NewTimes(
            lambda _: distinct_times(Flow.of(self.frame)),
            lambda _: SampledRows.of_frame(self.frame, self.side).periods,
        )
        return Traits(
            commutes_with_slice=True,
            reads_periods=False,
            new_times=times,
            keeps_lifetime=self.side is EDGES,
            keeps_implied_vertices=False,
        )

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)
        return before.cut_by_table() if self.has_periods else before

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES and self.side is EDGES

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        rows, name = context.rows(self.child, side, needed), f"filter_{self.side}"
        if side is not self.side:
            return context.constrained(name, rows, self)
        table = Step.scan(name, "the table", lambda: Flow.of(self.frame), (self, side))
        run = partial(constrain, on={key: key for key in self.keys})
        inputs = [rows, context.converted(table)]
        return Step(name, Primitive.CONSTRAIN, inputs, run, rows.form, is_grouped=True)
