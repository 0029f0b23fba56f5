"""Whether a search runs in tasks that hold the whole graph, or is distributed."""

import numpy as np

from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.flow import Flow
from physical.kernels.arrays import Ints
from tga.compiler import planning, sampling
from tga.compiler.capacity import engine_of
from tga.plan.nodes import Node
from tga.plan.schema import EDGES

_EDGE_BYTES = 130
"""The peak memory of a search, for each edge."""


def fits_a_task(node: Node, edges: Flow, copies: float = 1) -> tuple[Flow, bool]:
    """Edges made from the node's, and whether a task can hold so many copies of them.

    The estimate knows nothing of filters, so edges that seem too many are counted.
    """
    engine = engine_for(node)
    most = engine.max_task_edges / copies
    with planning(node) as (compiler, plan):
        if sampling.shape(compiler, plan, EDGES).rows <= most:
            return edges, True
    graph = Graph.counted(engine, edges)
    return graph.edges, graph.rows <= most


def engine_for(node: Node) -> Engine:
    """The distributed engine, with the limit for searches in the node's graph."""
    with planning(node) as (compiler, plan):
        return engine_of(compiler, plan, _EDGE_BYTES)


def sampled_times(node: Node) -> Ints:
    """Times at which some of the node's edges start or end."""
    with planning(node) as (compiler, plan):
        start, end, _ = sampling.shape(compiler, plan, EDGES).sample
    return np.union1d(start, end)
