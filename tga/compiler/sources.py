"""Reading tables and events."""

from functools import partial

from pyspark.sql.types import LongType

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import END, OPEN
from physical.primitives.clip import clip
from physical.primitives.conflicts import latest_rows
from physical.primitives.edges import TIME, endpoints
from physical.primitives.resolve import resolve
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.losses import warn_of_dropped_events
from tga.compiler.scans import held_events, rows_in_period, scan_label
from tga.compiler.steps import COALESCED, DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.measures import wanted
from tga.plan.schema import EDGES, VERTICES, Side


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
        edges = held_events(node, (), ()) if node.conditions else compiler.rows(node, EDGES)
        return _ends_of("from_events", node, edges)
    keys, measures = node.schema.edges.keys, wanted(node.measures, needed)
    held = held_events(node, measures, node.conditions)
    if not measures:
        return held

    def run(flow: Flow) -> Flow:
        warn_of_dropped_events(node, measures)
        return resolve(flow, keys, measures, order=[TIME])

    return Step("from_events", "resolve", [held], run, DISJOINT, is_grouped=True)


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
    primitive = scan_label(node, side, ["resolve conflicts"] if settles else [])
    return Step("TGraph", primitive, [], scan, form, settles, size_of=(node, side))


def _ends_of(operator: str, node: n.Node, edges: Step) -> Step:
    run = partial(endpoints, forever=isinstance(node, n.SinceFirst))
    return Step(operator, "ends of edges", [edges], run, OVERLAPPING, size_of=(node, VERTICES))
