"""Whether a search runs in tasks that hold the whole graph, or is distributed."""

import numpy as np

from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.flow import Flow
from physical.kernels.arrays import Ints
from tga.compiler import planning, sampling
from tga.compiler.settings import Settings
from tga.plan.nodes import Node
from tga.plan.schema import EDGES


def fits_a_task(node: Node, edges: Flow, copies: float = 1) -> tuple[Flow, bool]:
    """Edges made from the node's, and whether a task can hold so many copies of them.

    The estimate knows nothing of filters, so edges that seem too many are counted.
    """
    with planning(node) as (compiler, plan):
        most = compiler.settings.max_task_edges / copies
        if sampling.shape(compiler, plan, EDGES).rows <= most:
            return edges, True
    graph = Graph.counted(engine_for(node), edges)
    return graph.edges, graph.rows <= most


def engine_for(node: Node) -> Engine:
    """The distributed engine, as the node's session sets it up."""
    return Engine(node.spark, Settings.of(node.spark).max_task_edges)


def sampled_times(node: Node) -> Ints:
    """Times at which some of the node's edges start or end."""
    with planning(node) as (compiler, plan):
        start, end, _ = sampling.shape(compiler, plan, EDGES).sample
    return np.union1d(start, end)
