"""Pregel: a gathering and an update, repeated on all periods at once."""

from functools import partial

import pyarrow as pa

from physical.columns import RESERVED_PREFIX, column, columns_named
from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.codes import shared_codes
from physical.primitives.coalesce import coalesce
from tga.compiler.core import Compiler, Names, lower, narrowed
from tga.compiler.steps import DISJOINT, Step
from tga.compiler.triplets import Messenger
from tga.errors import ConvergenceWarning, warn
from tga.plan import nodes as n
from tga.plan.expressions import nested, ready_for
from tga.plan.schema import EDGES, Side

MESSAGE = "msg"
_OLD = f"{RESERVED_PREFIX}old"


@lower.register
def _pregel(node: n.Pregel, compiler: Compiler, side: Side, needed: Names) -> Step:
    messenger = Messenger(node.schema, node.gathering)
    fields = messenger.triplets.fields
    read = {path[-1] for path in node.update.reads} | fields("vertex") | fields("neighbor")
    carried = needed | read.intersection(node.schema.vertices.properties)
    inputs = [
        compiler.rows(node.child, side, carried, DISJOINT),
        compiler.rows(node.child, EDGES, fields("edge"), DISJOINT),
    ]
    if node.gathering.period:  # Expressions then see periods, which must be the coalesced ones.
        carried = frozenset(node.schema.vertices.properties)
        inputs = [compiler.states(node.child, each) for each in Side]
    run = partial(_run, node=node, messenger=messenger, names=node.schema.vertices.columns(carried))
    step = Step("pregel", "supersteps (join, resolve, update)", inputs, run, DISJOINT)
    return narrowed(step, node, side, carried, needed)


def _run(state: Flow, edges: Flow, node: n.Pregel, messenger: Messenger, names: list[str]) -> Flow:
    name, triplets, layout = node.name, messenger.triplets, state.layout
    edges, _ = kept(triplets.oriented(edges))
    state, _ = kept(state)
    seen = nested({path: column(path[-1]) for path in sorted(node.update.reads)})
    value = node.update.column.cast(node.schema.vertices.properties[name])

    def changed(rows: pa.Table) -> pa.Table:
        new, old = shared_codes(rows, [name], rows, [_OLD])
        return rows.filter(new != old)

    for _ in range(node.max_iterations):
        rows = edges
        for part in triplets.ends:
            rows = triplets.joined(rows, state, part)
        heard = messenger.deliver(state, messenger.messages(rows), MESSAGE)
        if "vertex" in node.update.names - set(names):
            heard = heard.compute(columns_named([*names, MESSAGE]) | seen)
        heard = ready_for(heard, node.update)
        state = heard.compute(columns_named(names) | {name: value, _OLD: column(name)})
        # A vertex's rows are still side by side, so undoing the messages' cuts takes no shuffle.
        state, changes = kept(state.map(partial(layout.coalesce, keys=["id"])), changed)
        state = state.select(names)
        if not changes:
            return state
        if node.gathering.period:
            state = coalesce(state, ["id"])
    warn(
        f"pregel({name!r}) was still changing after {node.max_iterations} supersteps. "
        "Raise max_iterations to go on.",
        ConvergenceWarning,
    )
    return state
