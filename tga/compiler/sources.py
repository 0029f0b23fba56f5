"""Reading tables and events."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD, columns_named, select, types_of
from physical.flow import Flow
from physical.kernels.arrays import DAWN, END, OPEN, START
from physical.primitives.resolve import resolve
from physical.primitives.split import clip
from physical.ve.conflicts import latest_rows
from physical.ve.edges import TIME, endpoints, from_events, lesser_end_first
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.steps import DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.measures import Measures, inputs_of, wanted
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.domain import ALWAYS, Ticks
from tga.time.frames import in_ticks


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
    frame, time, (start, end) = node.frame, node.schema.time, _times_that_matter(node)
    frame = frame if start == DAWN else frame.where(F.col(TIME) >= time.literal(start))
    return frame if end == OPEN else frame.where(F.col(TIME) < time.literal(end))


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
    is_direct = node.files is not None and not conditions and set(names) <= set(node.files.names)

    def scan() -> Flow:
        events = (
            _read_directly(node, names) if is_direct else _read_by_spark(node, names, conditions)
        )
        flow = from_events(events, node.holding)
        return clip(flow if measures else flow.select([*names, *PERIOD]), *node.period)

    details = ["in Arrow"] if is_direct else [f"where {each.text}" for each in conditions]
    return Step("from_events", _scan_of(node, EDGES, details), [], scan, OVERLAPPING)


def _read_by_spark(node: n.Events, names: list[str], conditions: tuple[Expression, ...]) -> Flow:
    frame = events_in_period(node)
    for condition in conditions:
        frame = frame.where(condition.column)
    return Flow.of(
        select(frame, columns_named(names) | {TIME: node.schema.time.ticks(F.col(TIME))})
    )


def _read_directly(node: n.Events, names: list[str]) -> Flow:
    assert node.files is not None
    types = types_of(node.frame)
    files = node.files.overlapping(TIME, *_times_that_matter(node))
    flow = files.flow({name: types[name] for name in names} | {TIME: LongType()})
    return flow if node.schema.directed else lesser_end_first(flow)


def _times_that_matter(node: n.Events) -> Ticks:
    """Events outside this period cannot hold during the node's."""
    (start, end), reach = node.period, node.holding.reach
    # A bound far beyond all times skips nothing, and would overflow as a literal.
    farthest = 2**30 if node.schema.time.is_date else 2**61
    return Ticks(
        start - reach if abs(start - reach) < farthest and not node.holding.forever else DAWN,
        end + reach if abs(end + reach) < farthest else OPEN,
    )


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
