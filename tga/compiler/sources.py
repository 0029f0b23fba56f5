"""Reading tables and events."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, columns_named, select
from physical.flow import Flow
from physical.kernels.arrays import DAWN, END, OPEN, START
from physical.primitives.resolve import resolve
from physical.primitives.split import clip
from physical.ve.conflicts import latest_rows
from physical.ve.edges import TIME, endpoints, from_events
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.steps import DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.measures import Measures, inputs_of, wanted
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.domain import ALWAYS
from tga.time.frames import in_ticks

_FARTHEST = 2**61
"""Bounds beyond this skip nothing, and would overflow as literals."""


@lower.register
def _edge_table(node: n.EdgeTable, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        return _ends_of("TGraph", compiler.rows(node, EDGES), forever=False)
    return _table(node, side, needed)


@lower.register
def _vertex_table(node: n.VertexTable, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        return _table(node, side, needed)
    edges = compiler.rows(node.child, EDGES, needed)
    return compiler.constrained("TGraph", edges, node, node.has_loose_edges)


@lower.register
def _since_first(node: n.SinceFirst, compiler: Compiler, side: Side, needed: Names) -> Step:
    edges = compiler.rows(node.child, EDGES, needed)
    return edges if side is EDGES else _ends_of("from_events", edges, forever=True)


@lower.register
def _events(node: n.Events, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        edges = _held(node, (), ()) if node.conditions else compiler.rows(node, EDGES)
        return _ends_of("from_events", edges, forever=False)
    keys, measures = node.schema.edges.keys, wanted(node.measures, needed)
    held = _held(node, measures, node.conditions)
    if not measures:
        return held
    return Step(
        "from_events",
        "resolve",
        [held],
        lambda flow: resolve(flow, keys, measures, order=[TIME]),
        DISJOINT,
        is_grouped=True,
    )


def events_in_period(node: n.Events) -> DataFrame:
    """The node's frame without events that cannot hold during its period."""
    frame, time, reach = node.frame, node.schema.time, node.holding.reach
    farthest = 2**30 if time.is_date else _FARTHEST
    if not node.holding.forever and abs(node.period.start - reach) < farthest:
        frame = frame.where(F.col(TIME) >= time.literal(node.period.start - reach))
    if abs(node.period.end + reach) < farthest:
        frame = frame.where(F.col(TIME) < time.literal(node.period.end + reach))
    return frame


def rows_in_period(node: n.EdgeTable | n.VertexTable) -> DataFrame:
    """The node's rows that overlap its period, in ticks."""
    frame, time = node.frame, node.schema.time
    if node.period.start != DAWN:
        frame = frame.where(F.col(END).isNull() | (F.col(END) > time.literal(node.period.start)))
    if node.period.end != OPEN:
        frame = frame.where(F.col(START) < time.literal(node.period.end))
    return in_ticks(frame, time)


def _held(node: n.Events, measures: Measures, conditions: tuple[Expression, ...]) -> Step:
    names = [*node.schema.edges.keys, *sorted(inputs_of(measures))]

    def scan() -> Flow:
        frame = events_in_period(node)
        for condition in conditions:
            frame = frame.where(condition.column)
        ticks = node.schema.time.ticks(F.col(TIME))
        flow = from_events(
            Flow.of(select(frame, columns_named(names) | {TIME: ticks})), node.holding
        )
        return clip(flow if measures else flow.select([*names, *PERIOD]), *node.period)

    details = [f"where {condition.text}" for condition in conditions]
    return Step("from_events", _scan_of(node, EDGES, details), [], scan, OVERLAPPING)


def _table(node: n.EdgeTable | n.VertexTable, side: Side, needed: Names) -> Step:
    relation = node.schema[side]
    settles = node.has_conflicts and bool(needed)

    def scan() -> Flow:
        flow = Flow.of(rows_in_period(node)).select(relation.columns(needed))
        return clip(latest_rows(flow, relation.keys) if settles else flow, *node.period)

    primitive = _scan_of(node, side, ["resolve conflicts"] if settles else [])
    return Step("TGraph", primitive, [], scan, DISJOINT if settles else OVERLAPPING, settles)


def _scan_of(node: n.Source | n.VertexTable, side: Side, details: list[str]) -> str:
    return ", ".join([f"scan {side}", *(["sliced"] if node.period != ALWAYS else []), *details])


def _ends_of(operator: str, edges: Step, forever: bool) -> Step:
    return edges.then(operator, "ends of edges", lambda flow: endpoints(flow, forever), OVERLAPPING)
