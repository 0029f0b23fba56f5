"""Operators that change where the rows are, and not what they say."""

from pyspark.sql.types import StringType

from physical.flow import Flow
from tga.compiler.core import Compiler, Names, lower, narrowed
from tga.compiler.steps import COALESCED, Step
from tga.plan import nodes as n
from tga.plan.rules import rewritten
from tga.plan.schema import Side


@lower.register
def _repartition(node: n.Repartition, compiler: Compiler, side: Side, needed: Names) -> Step:
    return compiler.rows(node.child, side, needed, COALESCED).then(
        "repartition",
        f"spread over {node.partitions} partitions",
        lambda flow: flow.transform(lambda frame: frame.repartition(node.partitions, *side.ids)),
    )


@lower.register
def _cached(node: n.Cached, compiler: Compiler, side: Side, needed: Names) -> Step:
    is_labelled = node.schema[side].types.get("label") == StringType()

    def persisted(flow: Flow) -> Flow:
        # In order of label, so that making a pattern's table skips the batches of all others.
        frame = flow.frame.sortWithinPartitions("label") if is_labelled else flow.frame
        return Flow.of(node.keep(side, frame), flow.stages)

    def states() -> Step:
        child = rewritten(node.child) if compiler.settings.optimize else node.child
        return compiler.states(child, side).then("cache", f"keep {side}", persisted)

    everything = frozenset(node.schema[side].properties)
    return narrowed(node.remember((side, "kept"), states), node, side, everything, needed)
