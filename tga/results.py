"""What users read from a graph: DataFrames in their own kind of time, and plans."""

from pyspark.sql import DataFrame

from physical.columns import PERIOD
from physical.kernels.arrays import OPEN
from physical.kernels.timeline import COUNTS
from tga.compiler import planning, statistics
from tga.compiler.explain import explain
from tga.compiler.grains import grains_of
from tga.compiler.triplets import Triplets
from tga.plan.expressions import triplet_scope
from tga.plan.nodes import Node
from tga.plan.schema import Side
from tga.time.domain import Period
from tga.time.frames import in_time


def states(node: Node, side: Side) -> DataFrame:
    """The coalesced rows of one side."""
    relation = node.schema[side]
    with planning(node) as (compiler, plan):
        flow = compiler.states(plan, side).flow.select(relation.columns(relation.properties))
        return in_time(flow.frame, node.schema.time)


def triplets(node: Node) -> DataFrame:
    """Each state of each edge, with the states of its ends."""
    joined = Triplets(
        node.schema, "src", "dst", frozenset(triplet_scope(node.schema, "src", "dst"))
    )
    with planning(node) as (compiler, plan):
        return joined.view(joined.of(compiler, plan, "triplets").flow).frame


def timeline(node: Node) -> DataFrame:
    """The periods of no change, with their counts."""
    with planning(node) as (compiler, plan):
        rows = statistics.timeline_of(compiler, plan).flow.select([*PERIOD, *COUNTS])
    return in_time(rows.frame, node.schema.time)


def periods(node: Node) -> DataFrame:
    """The periods of no change."""
    return timeline(node).select(*PERIOD)


def lifetime(node: Node) -> Period | None:
    """From the first start to the last end."""
    with planning(node) as (compiler, plan):
        life, time = statistics.lifetime(compiler, plan), node.schema.time
    if life is None:
        return None
    return Period(time.time_of(life.start), None if life.end == OPEN else time.time_of(life.end))


def grain(node: Node) -> str | int | None:
    """The name of the periods for which values were measured."""
    with planning(node) as (compiler, plan):
        own = grains_of(compiler, plan).grain
    return None if own is None else own.name


def plan_text(node: Node) -> str:
    """The steps that make each side."""
    with planning(node) as (compiler, plan):
        return explain({side.value: compiler.states(plan, side) for side in Side})
