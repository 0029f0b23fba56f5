"""Edges together with their two ends, for the operators whose expressions see all three."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql.types import LongType

from physical.backends.functions import to_arrow
from physical.columns import PERIOD, column, columns_named
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START, periods, with_columns
from physical.kernels.temporal import joins
from physical.primitives.edges import in_both_directions
from physical.primitives.events import EVENT
from physical.primitives.join import salted_join
from tga.expressions.analysis import Expression, flow_with_zone_columns, triplet_scope
from tga.expressions.checker import Path, nested
from tga.plan.meanings import Origin
from tga.plan.operator import Context, Operator
from tga.plan.placement import IN_VE
from tga.plan.schema import EDGES, VERTICES, Direction, Schema, Side
from tga.plan.steps import DISJOINT, OVERLAPPING, Form, Primitive, Step
from tga.time.frames import in_ticks

_MOST_LASTING = 50_000


@dataclass(frozen=True)
class Triplets:
    """Edges joined with their ends, as far as the `paths` that are read require.

    The end called `near` is an edge's `dst` for direction "in", its `src` for "out", and each in
    turn for "both". Rows have one flat column, such as "edge.weight", for each path.
    """

    schema: Schema
    near: str
    far: str
    paths: frozenset[Path]
    direction: Direction = "out"

    def of(self, context: Context, node: Operator, operator: str, form: Form = OVERLAPPING) -> Step:
        """The step that joins the node's edges with their ends. The edges have at least `form`."""
        edges = self._rows(context, node, "edge", EDGES, form)
        rows = edges.then(operator, None, self.oriented, min(edges.form, DISJOINT))
        for part in self.ends:
            vertices = self._rows(context, node, part, VERTICES, DISJOINT)
            run = partial(self.joined, part=part)
            if self._ends_may_be_instants(context, node, part):
                run = partial(self._joined_with_instants, node, part)
            rows = Step(operator, Primitive.JOIN, [rows, vertices], run, rows.form, detail=part)
        return rows

    @property
    def ends(self) -> list[str]:
        """The ends that must be joined, as more than their id is read."""
        return [p for p in (self.far, self.near) if self._reads_period or self.fields(p) - {"id"}]

    def fields(self, part: str) -> set[str]:
        """The names of the fields that are read from `part`, which is the edge or one end."""
        return {path[1] for path in self.paths if len(path) == 2 and path[0] == part}

    def oriented(self, edges: Flow) -> Flow:
        """Edges with the flat names, and with the ids of the near and the far end."""
        near, far = f"{self.near}.id", f"{self.far}.id"
        ends = ("dst", "src") if self.direction == "in" else ("src", "dst")
        rows = edges.select(self._flat("edge", EDGES) | dict(zip((near, far), ends, strict=True)))
        return in_both_directions(rows, near, far) if self.direction == "both" else rows

    def joined(self, rows: Flow, vertices: Flow, part: str) -> Flow:
        """Join the oriented edges with the fields that are read from the end named `part`."""
        own, other = (f"{p}.id" for p in (part, self.near if part == self.far else self.far))
        return salted_join(
            rows, vertices.select(self._flat(part, VERTICES)), {own: own}, "inner", other
        )

    def view(self, rows: Flow) -> Flow:
        """Nest the flat columns into structs for expressions. Unread times stay in ticks."""
        columns = {}
        for path in (*triplet_scope(self.schema, self.near, self.far), ("edge", EVENT)):
            if path in self.paths or len(path) == 1:
                value = column(".".join(path))
                is_read = path[-1] in PERIOD and (len(path) > 1 or self._reads_period)
                columns[path] = self.schema.time.times(value) if is_read else value
        return rows.compute(nested(columns))

    def evaluated(
        self,
        rows: Flow,
        where: Expression | None,
        columns: Mapping[str, Column | Expression],
        period: tuple[Expression, Expression] | None = None,
    ) -> Flow:
        """Evaluate `columns` on the joined rows that meet `where`.

        Each result keeps the period of its row, unless `period` gives a new start and end.
        """
        seen, time = self.view(rows), self.schema.time
        if where is not None:
            seen = flow_with_zone_columns(seen, where).where(where.column)
        own = [value for value in columns.values() if isinstance(value, Expression)]
        seen = flow_with_zone_columns(seen, *own, *(period or ()))
        values = {k: v.column if isinstance(v, Expression) else v for k, v in columns.items()}
        if period is not None:
            start, end = (bound.column for bound in period)
            ticks = {START: time.end_ticks(start), END: time.end_ticks(end)}
            return seen.compute({**values, **ticks}).where(column(START) < column(END))
        result = seen.compute({**values, **columns_named(PERIOD)})
        return result.transform(partial(in_ticks, time=time)) if self._reads_period else result

    def _ends_may_be_instants(self, context: Context, node: Operator, part: str) -> bool:
        """Whether an end gives only its period, and exists only at the ticks of its events."""
        is_log = self.schema.edges.origin is Origin.EVENTS and context.may_skip_vertices(node)
        is_period = self.fields(part) >= PERIOD.keys() and not self.schema.vertices.properties
        return is_log and is_period and context.placement == IN_VE

    def _joined_with_instants(self, node: Operator, part: str, rows: Flow, vertices: Flow) -> Flow:
        """`joined` without a shuffle, if few vertices have events at adjacent ticks.

        Every other vertex has the period of its event.
        """

        def lasting_vertices() -> pa.Table | None:
            lasting = vertices.keep_rows(lambda table: np.diff(periods(table), axis=0)[0] > 1)
            found = to_arrow(lasting.select(["id", *PERIOD]).frame.limit(_MOST_LASTING + 1))
            return found.cast(lasting.arrow_schema) if len(found) <= _MOST_LASTING else None

        if (lasting := node.cache.get("lasting vertices", lasting_vertices)) is None:
            return self.joined(rows, vertices, part)
        own = {f"{part}.{name}": name for name in PERIOD}
        lasting = with_columns(lasting, {new: lasting[old] for new, old in own.items()})

        def with_periods(table: pa.Table) -> pa.Table:
            may_last = pc.is_in(table[f"{part}.id"], lasting["id"].combine_chunks())
            joined = joins.join(table.filter(may_last), lasting, {f"{part}.id": "id"}, "left")
            ends = {new: pc.coalesce(joined[new], joined[old]) for new, old in own.items()}
            others = table.filter(pc.invert(may_last))
            others = with_columns(others, {new: others[old] for new, old in own.items()})
            return pa.concat_tables(
                [others, with_columns(joined, ends).select(others.column_names)]
            )

        return rows.map(with_periods, {**rows.types, **dict.fromkeys(own, LongType())})

    @property
    def _reads_period(self) -> bool:
        return any((name,) in self.paths for name in PERIOD)

    def _flat(self, part: str, side: Side) -> dict[str, str]:
        names = {f"{part}.{name}": name for name in sorted(self.fields(part).union(side.ids))}
        return names | {name: name for name in PERIOD}

    def _rows(self, context: Context, node: Operator, part: str, side: Side, form: Form) -> Step:
        shared = {name for name in PERIOD if (name,) in self.paths}
        if bounds := shared | self.fields(part).intersection(PERIOD):
            return context.with_periods(node, side, bounds, self.fields(part) & {EVENT})
        return context.rows(node, side, self.fields(part), form)
