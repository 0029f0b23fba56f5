"""Whether a search runs in tasks that hold the whole graph, or is distributed."""

import numpy as np

from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.flow import Flow
from physical.kernels.arrays import Ints
from tga.catalog.capacity import engine_of
from tga.catalog.sampling import sampled_rows
from tga.compiler.core import planning
from tga.plan.operator import KernelTraits, Operator
from tga.plan.schema import EDGES

_SEARCH = KernelTraits(130, 130)


def fits_a_task(node: Operator, edges: Flow, copies: float = 1) -> tuple[Flow, bool]:
    """Edges made from the node's, and whether a task can hold so many copies of them.

    The estimate knows nothing of filters, so edges that seem too many are counted.
    """
    engine = engine_for(node)
    most = engine.max_task_edges / copies
    with planning(node) as (context, plan):
        if sampled_rows(context, plan, EDGES).rows <= most:
            return edges, True
    graph = Graph.counted(engine, edges)
    return graph.edges, graph.rows <= most


def engine_for(node: Operator) -> Engine:
    """The distributed engine, with the limit for searches in the node's graph."""
    with planning(node) as (context, plan):
        return engine_of(context, plan, _SEARCH)


def sampled_times(node: Operator) -> Ints:
    """Times at which some of the node's edges start or end."""
    with planning(node) as (context, plan):
        start, end, _ = sampled_rows(context, plan, EDGES).sample
    return np.union1d(start, end)
