"""Node creation by window."""

from physical.flow import Flow
from physical.kernels.windows import EXISTS, Windows
from physical.primitives.split import split_and_coalesce, split_and_resolve, split_bits
from physical.representations.one_graph import OneGraph
from tga.compiler.core import Compiler, Names, lower, narrowed
from tga.compiler.grains import countings_of, differs_by_window
from tga.compiler.grids import windows_of
from tga.compiler.layouts import layout_of
from tga.compiler.limits import check_split
from tga.compiler.losses import warn_of_window
from tga.compiler.placement import Placement
from tga.compiler.steps import COALESCED, DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.measures import counts_states, inputs_of, wanted
from tga.plan.schema import EDGES, VERTICES, Side


@lower.register
def _window(node: n.Window, compiler: Compiler, side: Side, needed: Names) -> Step:
    in_bits = compiler.placement.name == "OG"
    step = _in_bits(node, compiler, side) if in_bits else _summarized(node, compiler, side, needed)
    if side is VERTICES:
        return step
    # An edge's ends exist for at least as long as it does.
    ends_may_fail = node.quantifiers[VERTICES] > node.quantifiers[EDGES]
    return compiler.constrained("window", step, node, ends_may_fail)


def _in_bits(node: n.Window, compiler: Compiler, side: Side) -> Step:
    """The rows come with a bit for each of the child's periods, and leave with the node's."""
    quantifier = node.quantifiers[side]
    before = compiler.at(Placement.of("OG", node.child))
    rows = before.rows(node.child, side, form=OVERLAPPING if quantifier == EXISTS else COALESCED)

    def run(flow: Flow) -> Flow:
        result = layout_of(compiler)
        assert isinstance(result, OneGraph)
        return split_bits(flow, windows_of(compiler, node), quantifier, result)

    form = COALESCED if rows.form == COALESCED else OVERLAPPING
    return Step("window", "split bits", [rows], run, form, rows.is_grouped, compiler.placement)


def _summarized(node: n.Window, compiler: Compiler, side: Side, needed: Names) -> Step:
    measures, quantifier = wanted(node.measures[side], needed), node.quantifiers[side]
    has_history = any(measure.function == "history" for measure in measures)
    relation = node.child.schema[side]

    def windows() -> Windows:
        return windows_of(compiler, node, bool(measures) and differs_by_window(compiler, node))

    if not measures and quantifier == EXISTS:
        rows = compiler.rows(node.child, side)
        return rows.then(
            "window", "split", lambda flow: split_and_coalesce(flow, windows()), OVERLAPPING
        )

    if has_history:  # The other functions skip windows that are alike.
        check_split(compiler, node.child, side, windows(), "window with the function 'history'")

    countings, time = countings_of(compiler, node, side, measures), node.schema.time.type

    def run(flow: Flow) -> Flow:
        warn_of_window(compiler, node, side, measures)
        return split_and_resolve(
            flow, relation.keys, windows(), quantifier, measures, time, countings
        )

    inputs = inputs_of(measures).intersection(relation.properties)
    if counts_states(tuple(m for m in measures if m.output not in countings)):
        rows = compiler.states(node.child, side)
        rows = narrowed(rows, node.child, side, frozenset(relation.properties), inputs)
    else:
        rows = compiler.rows(node.child, side, inputs, DISJOINT)
    form = COALESCED if node.size == "lifetime" else DISJOINT
    return Step("window", "summarize (split, resolve)", [rows], run, form, is_grouped=True)
