"""What users read from a graph: DataFrames in their own kind of time, and plans."""

from pyspark.sql import DataFrame

from physical.columns import PERIOD
from physical.kernels.arrays import OPEN
from tga.compiler import Compiler, statistics
from tga.compiler.explain import explain
from tga.compiler.neighbours import Triplets
from tga.plan.expressions import triplet_scope
from tga.plan.nodes import Node
from tga.plan.schema import Side
from tga.time.domain import Period
from tga.time.frames import in_time


def states(node: Node, side: Side) -> DataFrame:
    """The coalesced rows of one side."""
    compiler, plan = Compiler.plan(node)
    relation = node.schema[side]
    flow = compiler.states(plan, side).flow.select(relation.columns(relation.properties))
    return in_time(flow.frame, node.schema.time)


def triplets(node: Node) -> DataFrame:
    """Each state of each edge, with the states of its ends."""
    compiler, plan = Compiler.plan(node)
    joined = Triplets(plan, "src", "dst", frozenset(triplet_scope(node.schema, "src", "dst")))
    return joined.view(joined.step(compiler, "triplets").flow.frame)


def timeline(node: Node) -> DataFrame:
    """The periods of no change, with their counts."""
    return in_time(statistics.timeline_of(*Compiler.plan(node)).flow.frame, node.schema.time)


def periods(node: Node) -> DataFrame:
    """The periods of no change."""
    return timeline(node).select(*PERIOD)


def lifetime(node: Node) -> Period | None:
    """From the first start to the last end."""
    life, time = statistics.lifetime(*Compiler.plan(node)), node.schema.time
    if life is None:
        return None
    return Period(time.time_of(life.start), None if life.end == OPEN else time.time_of(life.end))


def plan_text(node: Node) -> str:
    """The steps that make each side."""
    compiler, plan = Compiler.plan(node)
    return explain({side.value: compiler.states(plan, side) for side in Side})
