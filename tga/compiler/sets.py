"""Union, intersection, difference and edge creation."""

from functools import partial

from physical.columns import PERIOD, RESERVED_PREFIX
from physical.flow import Flow
from physical.kernels.arrays import START
from physical.primitives.join import temporal_join
from physical.primitives.merge import merge
from physical.primitives.resolve import resolve
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.losses import warn_of_counts
from tga.compiler.steps import COALESCED, DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.measures import inputs_of, wanted
from tga.plan.schema import EDGES, Side

_SINCE = f"{RESERVED_PREFIX}since"


@lower.register
def _merge(node: n.Merge, compiler: Compiler, side: Side, needed: Names) -> Step:
    keys, measures = node.schema[side].keys, wanted(node.measures[side], needed)
    left, right = (compiler.rows(g, side, inputs_of(measures)) for g in (node.left, node.right))
    operator = "intersection" if node.in_both else "union"
    primitive, form = "append, coalesce", COALESCED
    if measures:
        primitive, form = "resolve", DISJOINT
    elif node.in_both:
        primitive, form = "join", left.form
    return Step(
        operator,
        primitive,
        [left, right],
        lambda ours, theirs: merge(ours, theirs, keys, measures, node.in_both),
        form,
        is_grouped=True,
        size_of=(node, side),
    )


@lower.register
def _difference(node: n.Difference, compiler: Compiler, side: Side, needed: Names) -> Step:
    left = compiler.rows(node.left, side, needed)
    if side is EDGES and not node.edges_only:
        # An edge of the right graph has its ends there too, so this removes it as well.
        return compiler.constrained("difference", left, node)
    on = {key: key for key in node.schema[side].keys}
    return Step(
        "difference",
        "join, keeping the rest",
        [left, compiler.rows(node.right, side)],
        lambda ours, theirs: temporal_join(ours, theirs, on, "anti"),
        left.form,
        is_grouped=True,
    )


@lower.register
def _create_edges(node: n.CreateEdges, compiler: Compiler, side: Side, needed: Names) -> Step:
    keys, measures = node.schema.edges.keys, wanted(node.measures, needed)
    names = {name: name for name in (*keys, *PERIOD, *sorted(inputs_of(measures)))}
    names |= {_SINCE: START} if measures else {}

    def scan() -> Flow:
        return Flow.of(node.frame).select(names)

    edges = compiler.converted(
        Step("create_edges", "scan edges", [], scan, OVERLAPPING, size_of=(node, side))
    )
    if measures:
        run = partial(resolve, keys=keys, measures=measures, order=[_SINCE])
        edges = edges.then("create_edges", "resolve", run, DISJOINT)
    if node.is_derived:
        edges = edges.checked(lambda: warn_of_counts(compiler, node.child, side, measures))
    return compiler.constrained("create_edges", edges, node.child)
