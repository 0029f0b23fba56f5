"""Reading tables and events."""

from functools import partial

from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD, columns_named, select, types_of
from physical.flow import Flow
from physical.kernels.arrays import END, OPEN
from physical.primitives.resolve import resolve
from physical.primitives.split import clip
from physical.ve.conflicts import latest_rows
from physical.ve.edges import TIME, endpoints, from_events, lesser_end_first
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.scans import events_in_period, rows_in_period, times_that_matter
from tga.compiler.steps import COALESCED, DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.measures import Measures, inputs_of, wanted
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.domain import ALWAYS


@lower.register
def _edge_table(node: n.EdgeTable, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        return _ends_of("TGraph", node, compiler.rows(node, EDGES))
    return _table(node, side, needed)


@lower.register
def _vertex_table(node: n.VertexTable, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        return _table(node, side, needed)
    edges = compiler.rows(node.child, EDGES, needed)
    return compiler.constrained("TGraph", edges, node, node.has_loose_edges)


@lower.register
def _since_first(node: n.SinceFirst, compiler: Compiler, side: Side, needed: Names) -> Step:
    return _ends_of("from_events", node, compiler.rows(node.child, EDGES))


@lower.register
def _events(node: n.Events, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        edges = _held(node, (), ()) if node.conditions else compiler.rows(node, EDGES)
        return _ends_of("from_events", node, edges)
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
    return Step(
        "from_events", _scan_of(node, EDGES, details), [], scan, OVERLAPPING, size_of=(node, EDGES)
    )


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
    files = node.files.overlapping(TIME, *times_that_matter(node))
    flow = files.flow({name: types[name] for name in names} | {TIME: LongType()})
    return flow if node.schema.directed else lesser_end_first(flow)


def _table(node: n.EdgeTable | n.VertexTable, side: Side, needed: Names) -> Step:
    relation = node.schema[side]
    settles = node.has_conflicts and bool(needed)

    names = relation.columns(needed)

    def scan() -> Flow:
        files = None if node.stored is None or settles else node.stored.files(node.period)
        if files is None or not set(names) <= set(files.names):
            flow = Flow.of(rows_in_period(node)).select(names)
        else:
            flow = files.flow({name: {**relation.types, **PERIOD}[name] for name in names})
            flow = flow.with_column(END, LongType(), lambda rows: rows[END].fill_null(OPEN))
        return clip(latest_rows(flow, relation.keys) if settles else flow, *node.period)

    form = DISJOINT if settles else OVERLAPPING
    if node.stored is not None and node.stored.is_coalesced:
        form = COALESCED if needed == set(relation.properties) else DISJOINT
    primitive = _scan_of(node, side, ["resolve conflicts"] if settles else [])
    return Step("TGraph", primitive, [], scan, form, settles, size_of=(node, side))


def _scan_of(node: n.Source | n.VertexTable, side: Side, details: list[str]) -> str:
    return ", ".join([f"scan {side}", *(["sliced"] if node.period != ALWAYS else []), *details])


def _ends_of(operator: str, node: n.Node, edges: Step) -> Step:
    run = partial(endpoints, forever=isinstance(node, n.SinceFirst))
    return Step(operator, "ends of edges", [edges], run, OVERLAPPING, size_of=(node, VERTICES))
