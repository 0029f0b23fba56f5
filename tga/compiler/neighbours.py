"""Operators that see an edge together with its two ends."""

from collections.abc import Iterable
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, column, columns_named, select
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve
from physical.ve.edges import in_both_directions
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.steps import DISJOINT, OVERLAPPING, Form, Step
from tga.plan import nodes as n
from tga.plan.expressions import Path, nested, reads_of, triplet_scope
from tga.plan.facts import expressions_of
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.frames import in_ticks


@dataclass(frozen=True)
class Triplets:
    """A graph's edges joined with their ends, as far as the `paths` that are read require.

    The end called `near` is an edge's `dst` for direction "in", its `src` for "out", and each in
    turn for "both". Rows have one flat column, such as "edge.weight", for each path.
    """

    node: n.Node
    near: str
    far: str
    paths: frozenset[Path]
    direction: n.Direction = "out"

    def step(self, compiler: Compiler, operator: str, form: Form = OVERLAPPING) -> Step:
        """The joined rows; `form` is the least that their edges need."""
        near, far = f"{self.near}.id", f"{self.far}.id"
        ends = ("dst", "src") if self.direction == "in" else ("src", "dst")
        rows, names = self._part(compiler, "edge", EDGES, form)
        rows = rows.select(names | dict(zip((near, far), ends, strict=True)), loses_values=True)
        if self.direction == "both":
            rows = rows.then(operator, "", lambda flow: in_both_directions(flow, near, far))
        for part in (self.far, self.near):
            if self._reads_period or self._fields(part) - {"id"}:
                vertices, names = self._part(compiler, part, VERTICES, DISJOINT)
                on = {f"{part}.id": f"{part}.id"}
                rows = Step(
                    operator,
                    f"temporal join {part}",
                    [rows, vertices.select(names)],
                    lambda flow, other, on=on: temporal_join(flow, other, on, "inner"),
                    rows.form,
                )
        return rows

    def view(self, frame: DataFrame) -> DataFrame:
        """The joined rows as expressions see them."""
        time = self.node.schema.time
        columns = {}
        for path in triplet_scope(self.node.schema, self.near, self.far):
            if path in self.paths or len(path) == 1:
                value = column(".".join(path))
                columns[path] = time.times(value) if path[-1] in PERIOD else value
        return select(frame, nested(columns))

    @property
    def _reads_period(self) -> bool:
        return any((name,) in self.paths for name in PERIOD)

    def _fields(self, part: str) -> set[str]:
        return {path[1] for path in self.paths if len(path) == 2 and path[0] == part}

    def _part(
        self, compiler: Compiler, part: str, side: Side, form: Form
    ) -> tuple[Step, dict[str, str]]:
        fields = self._fields(part)
        if self._reads_period or not fields.isdisjoint(PERIOD):
            rows = compiler.states(self.node, side)
        else:
            rows = compiler.rows(self.node, side, fields, form)
        names = {f"{part}.{name}": name for name in sorted(fields.union(side.ids))}
        return rows, names | {name: name for name in PERIOD}


def _edge_paths(names: Iterable[str]) -> set[Path]:
    return {("edge", name) for name in names if name not in PERIOD}


@lower.register
def _filter_triplets(node: n.FilterTriplets, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        return compiler.rows(node.child, side, needed)
    names = node.schema.edges.columns(needed)
    triplets = Triplets(node.child, "src", "dst", node.condition.reads | _edge_paths(names))
    columns = {name: F.col(name) if name in PERIOD else column("edge", name) for name in names}

    def keep(frame: DataFrame) -> DataFrame:
        kept = triplets.view(frame).where(node.condition.column)
        return in_ticks(select(kept, columns), node.schema.time)

    rows = triplets.step(compiler, "filter_triplets")
    primitive = f"select {node.condition.text}"
    return rows.then("filter_triplets", primitive, lambda flow: flow.transform(keep))


@lower.register
def _aggregate(node: n.Aggregate, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is EDGES or node.name not in needed:
        return compiler.rows(node.child, side, needed)
    vertices = compiler.rows(node.child, VERTICES, needed - {node.name}, DISJOINT)
    step = Step(
        "aggregate",
        "temporal join, keeping all vertices",
        [vertices, _resolved_messages(node, compiler)],
        lambda flow, results: temporal_join(flow, results, {"id": "id"}, "left"),
        DISJOINT,
        is_grouped=True,
    )
    if node.default is None:
        return step
    kind = node.schema.vertices.properties[node.name]
    columns = columns_named(node.schema.vertices.columns(needed))
    columns[node.name] = F.coalesce(column(node.name).cast(kind), node.default.cast(kind))
    return step.then("aggregate", "fill in the default", lambda flow: flow.compute(columns))


def _resolved_messages(node: n.Aggregate, compiler: Compiler) -> Step:
    senders: list[Path] = []
    if node.function in ("first", "last", "list"):
        senders = [("neighbor", "id"), *(("edge", key) for key in node.schema.edges.keys)]
    paths = reads_of(expressions_of(node)) | {("vertex", "id"), *senders}
    direction = node.direction if node.schema.directed else "both"
    triplets = Triplets(node.child, "vertex", "neighbor", paths, direction)
    order = {".".join(path): column(*path) for path in senders}
    columns = {"id": column("vertex", "id"), **columns_named(PERIOD), **order}

    def messages(frame: DataFrame) -> DataFrame:
        frame = triplets.view(frame)
        frame = frame if node.where is None else frame.where(node.where.column)
        sent = select(frame, columns | {"message": node.message.column})
        return in_ticks(sent.where(F.col("message").isNotNull()), node.schema.time)

    def resolved(flow: Flow) -> Flow:
        measure = Measure(node.name, "message", node.function)
        return resolve(flow, ["id"], [measure], list(order), has_hubs=True)

    return (
        triplets.step(compiler, "aggregate", DISJOINT)
        .then("aggregate", f"project {node.message.text}", lambda flow: flow.transform(messages))
        .then("aggregate", "resolve", resolved, DISJOINT)
    )
