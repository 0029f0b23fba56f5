"""Whether a search runs in tasks that hold the whole graph, or is distributed."""

from physical.exchange import kept
from physical.flow import Flow
from tga.compiler import planning, sampling
from tga.plan.nodes import Node
from tga.plan.schema import EDGES


def fits_a_task(node: Node, edges: Flow, copies: float = 1) -> tuple[Flow, bool]:
    """Edges made from the node's, and whether a task can hold so many copies of them.

    The estimate knows nothing of filters, so edges that seem too many are computed and counted.
    """
    with planning(node) as (compiler, plan):
        most = compiler.settings.max_task_edges / copies
        if sampling.shape(compiler, plan, EDGES).rows <= most:
            return edges, True
    edges, count = kept(edges)
    return edges, count <= most
