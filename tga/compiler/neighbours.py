"""Operators that see an edge together with its two ends."""

from functools import partial

from pyspark.sql import functions as F

from physical.columns import PERIOD, column, columns_named
from physical.flow import Flow
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.grains import message_basis
from tga.compiler.losses import warn_of_counted_repeats, warn_of_shared_starts
from tga.compiler.steps import DISJOINT, Step
from tga.compiler.triplets import Messenger, Triplets
from tga.plan import nodes as n
from tga.plan.expressions import ready_for
from tga.plan.measures import COUNTS_GRAINS
from tga.plan.schema import EDGES, Side


@lower.register
def _filter_triplets(node: n.FilterTriplets, compiler: Compiler, side: Side, needed: Names) -> Step:
    names = [name for name in node.schema.edges.columns(needed) if name not in PERIOD]
    paths = node.condition.reads | {("edge", name) for name in names}
    triplets = Triplets(node.schema, "src", "dst", paths)

    def keep(rows: Flow) -> Flow:
        warn_of_shared_starts(compiler, node.child, EDGES, [node.condition])
        columns = {name: column("edge", name) for name in names}
        return triplets.evaluated(rows, node.condition, columns)

    rows = triplets.of(compiler, node.child, "filter_triplets")
    return rows.then("filter_triplets", f"select {node.condition.text}", keep)


@lower.register
def _aggregate(node: n.Aggregate, compiler: Compiler, side: Side, needed: Names) -> Step:
    messenger = Messenger(node.child.schema, node.gathering)

    def send(rows: Flow) -> Flow:
        warn_of_shared_starts(compiler, node.child, EDGES, node.gathering.expressions)
        if node.gathering.function in COUNTS_GRAINS:
            message = node.gathering.message
            basis = message_basis(compiler, node.child, message)
            warn_of_counted_repeats(basis, message.text.removeprefix("edge."))
        return messenger.messages(rows)

    messages = messenger.triplets.of(compiler, node.child, "aggregate", DISJOINT).then(
        "aggregate", f"project {node.gathering.message.text}", send
    )
    vertices = compiler.rows(node.child, side, needed - {node.name}, DISJOINT)
    deliver = partial(messenger.deliver, name=node.name)
    step = Step(
        "aggregate", "resolve, join", [vertices, messages], deliver, DISJOINT, is_grouped=True
    )
    if (default := node.default) is None:
        return step

    def fill(flow: Flow) -> Flow:
        kind = node.schema.vertices.properties[node.name]
        value = F.coalesce(column(node.name).cast(kind), default.column.cast(kind))
        return ready_for(flow, default).compute(
            columns_named(node.schema.vertices.columns(needed)) | {node.name: value}
        )

    return step.then("aggregate", "fill in the default", fill)
