"""The table given to `as_of` or `activity`: checking it, and passing it through kernels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import RESERVED_PREFIX, column, select, types_of
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import Ints
from tga.errors import ArgumentError, listed
from tga.plan.operator import Operator
from tga.tables import dataframes
from tga.tables.dataframes import Table
from tga.time.domain import TimeDomain

NOW = f"{RESERVED_PREFIX}now"
"""The column with a row's time, as a tick of the graph."""


@dataclass(frozen=True)
class Lookups:
    """A user's table of rows to look up in a graph, with the names of its id and time columns."""

    node: Operator
    frame: DataFrame
    ids: Sequence[str]
    time: str

    @classmethod
    def of(cls, node: Operator, table: Table, ids: Sequence[str], time: str) -> "Lookups":
        """Check a table against the graph."""
        for argument, name in (*(("id", each) for each in ids), ("time", time)):
            if not isinstance(name, str):
                raise ArgumentError(f"{argument} must be the name of a column, not {name!r}.")
        schema = node.schema
        frame = dataframes.as_frame(node.spark, table, "table", schema.time.zone, [])
        spelled = {name.lower(): name for name in frame.columns}
        if missing := [name for name in (*ids, time) if name.lower() not in spelled]:
            raise ArgumentError(
                f"The table has no column {listed(missing)}; it has {listed(frame.columns)}. "
                "Name its columns with id= and time=."
            )
        ids, time = [spelled[name.lower()] for name in ids], spelled[time.lower()]
        dataframes.check_ids(frame, ids, "the table", schema.id_type)
        lookups = cls(node, frame, ids, time)
        if lookups._domain.is_integer != schema.time.is_integer:
            raise ArgumentError(
                f"Time here is {schema.time.type.simpleString()}, but {time!r} of the table is "
                f"{types_of(frame)[time].simpleString()}. Convert one to the other."
            )
        return lookups

    def flow(self, keys: Sequence[str], more: Mapping[str, Column] | None = None) -> Flow:
        """The table as a flow: its ids named `keys`, `NOW`, and its columns under internal names.

        A row without a time gets null ids, so that it matches nothing.
        """
        schema, time = self.node.schema, column(self.time)
        ids = (F.when(time.isNotNull(), column(name)) for name in self.ids)
        columns = dict(zip(keys, ids, strict=True)) | dict(more or {})
        columns[NOW] = F.coalesce(self._domain.ticks(time), F.lit(0))
        columns |= {ours: column(theirs) for theirs, ours in self._carried.items()}
        frame = dataframes.with_ids(
            select(self.frame, columns), keys, schema.id_type, schema.directed
        )
        flow = Flow.of(frame)
        if schema.time.accepts(self._domain.type):
            return flow
        return flow.with_column(NOW, T.LongType(), partial(_converted, self._domain, schema.time))

    def result(self, flow: Flow, added: Mapping[str, str]) -> DataFrame:
        """The table's own columns, then `added`, which maps new names to columns of the flow."""
        return flow.select({**self._carried, **added}).frame

    def check_unused(self, names: Sequence[str], call: str) -> None:
        """Raise if the table already has one of the columns that the call adds."""
        taken = {name.lower() for name in self.frame.columns}
        if clashing := [name for name in names if name.lower() in taken]:
            raise ArgumentError(
                f"The table already has {listed(clashing)}, which {call} would add. Pass a "
                "prefix= for the new columns."
            )

    @property
    def _domain(self) -> TimeDomain:
        kind, ours = types_of(self.frame)[self.time], self.node.schema.time
        return ours if kind == T.NullType() else TimeDomain.of(kind, ours.zone, self.time)

    @property
    def _carried(self) -> dict[str, str]:
        return {name: f"{RESERVED_PREFIX}c{n}" for n, name in enumerate(self.frame.columns)}


def checked_prefix(prefix: object) -> str:
    """Return the user's `prefix`, or raise if it is not a string."""
    if not isinstance(prefix, str):
        raise ArgumentError(f"prefix must be a string, not {prefix!r}.")
    return prefix


def _converted(theirs: TimeDomain, ours: TimeDomain, table: pa.Table) -> Ints:
    """Convert `NOW` to the graph's ticks: a date becomes its midnight, and a timestamp its day."""
    return np.asarray(ours.clock.ticks(theirs.clock.wall(table[NOW].to_numpy())))
