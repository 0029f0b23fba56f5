"""Union, intersection, difference and edge creation."""

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import START
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve
from physical.ve.merge import merge
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.steps import DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.measures import inputs_of, wanted
from tga.plan.schema import EDGES, VERTICES, Side


@lower.register
def _merge(node: n.Merge, compiler: Compiler, side: Side, needed: Names) -> Step:
    keys, measures = node.schema[side].keys, wanted(node.measures[side], needed)
    left, right = (compiler.rows(g, side, inputs_of(measures)) for g in (node.left, node.right))
    operator = "intersection" if node.in_both else "union"
    primitive, form = "append", OVERLAPPING
    if measures:
        primitive, form = "resolve", DISJOINT
    elif node.in_both:
        primitive, form = "temporal join", left.form
    return Step(
        operator,
        primitive,
        [left, right],
        lambda ours, theirs: merge(ours, theirs, keys, measures, node.in_both),
        form,
        is_grouped=True,
    )


@lower.register
def _difference(node: n.Difference, compiler: Compiler, side: Side, needed: Names) -> Step:
    left = compiler.rows(node.left, side, needed)
    if side is VERTICES and node.edges_only:
        return left
    if side is EDGES and not node.edges_only:
        # An edge of the right graph has its ends there too, so this removes it as well.
        return compiler.constrained("difference", left, node)
    on = {key: key for key in node.schema[side].keys}
    return Step(
        "difference",
        "temporal anti join",
        [left, compiler.rows(node.right, side)],
        lambda ours, theirs: temporal_join(ours, theirs, on, "anti"),
        left.form,
        is_grouped=True,
    )


@lower.register
def _create_edges(node: n.CreateEdges, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is VERTICES:
        return compiler.rows(node.child, side, needed)
    keys, measures = node.schema.edges.keys, wanted(node.measures, needed)
    names = [*keys, *PERIOD, *sorted(inputs_of(measures).difference(keys))]
    edges = Step(
        "create_edges", "scan edges", [], lambda: Flow.of(node.frame).select(names), OVERLAPPING
    )
    if measures:
        edges = edges.then(
            "create_edges", "resolve", lambda flow: resolve(flow, keys, measures, [START]), DISJOINT
        )
    return compiler.constrained("create_edges", edges, node.child)
