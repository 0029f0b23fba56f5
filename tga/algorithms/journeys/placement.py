"""Chooses between a search in tasks that each hold all edges, and a distributed search."""

import numpy as np

from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.kernels.arrays.tables import Ints
from tga.catalog.capacity import engine_of
from tga.catalog.samples import sampled_rows
from tga.compiler.core import planning
from tga.plan.operator import KernelTraits, Operator
from tga.plan.schema import EDGES

_SEARCH = KernelTraits(edge_bytes_in_one_period=130, edge_bytes_over_time=130)


def fits_a_task(
    node: Operator, edges: Flow, copies: float = 1, is_larger: bool = False
) -> tuple[Flow, bool]:
    """Return the `edges`, and whether one task can hold `copies` copies of them.

    The `edges` must be derived from the node's edges. The node's estimate ignores filters, so the
    edges are counted if it says that they do not fit. They are also counted if `is_larger` says
    that they may outnumber the node's edges.
    """
    if not is_larger and surely_fits_a_task(node, copies):
        return edges, True
    engine = engine_for(node)
    graph = Graph.counted(engine, edges)
    return graph.edges, graph.rows * copies <= engine.max_task_edges


def surely_fits_a_task(node: Operator, copies: float) -> bool:
    """Whether a task can hold `copies` of the node's edges, even before they are coalesced."""
    with planning(node) as (context, plan):
        return sampled_rows(context, plan, EDGES).rows * copies <= engine_for(node).max_task_edges


def engine_for(node: Operator) -> Engine:
    """The distributed engine, with the limit on edges per task for a search in this graph."""
    with planning(node) as (context, plan):
        return engine_of(context, plan, _SEARCH)


def sampled_times(node: Operator) -> Ints:
    """The start and end times in a sample of the node's edges."""
    with planning(node) as (context, plan):
        start, end, _ = sampled_rows(context, plan, EDGES).sample
    return np.union1d(start, end)
