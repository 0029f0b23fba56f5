"""How many edges a task may hold: what the session says, or else what fits in a worker's memory."""

from physical.distributed.engine import Engine
from tga.catalog.samples import sampled_rows
from tga.plan.operator import Context, KernelTraits, Operator
from tga.plan.schema import EDGES

_MOST_EDGES = 12_000_000
_ROOM_BYTES = 1.55e9
"""What is left of 2 GB in a worker that has loaded its libraries."""
_COPIES_OF_AN_ID = 8
"""Of a text id, for each edge: both ends as they arrive, as they are numbered, and in results."""


def task_edges(context: Context, node: Operator, kernel: KernelTraits | None = None) -> int:
    """The limit for the node's operator, or for another kernel that runs on its result."""
    if (given := context.settings.max_task_edges) is not None:
        return given
    return edges_in_memory(context, node, kernel or node.traits.kernel or KernelTraits())


def edges_in_memory(context: Context, node: Operator, kernel: KernelTraits) -> int:
    """How many of the node's edges a worker has the memory to run the kernel on."""
    edges = sampled_rows(context, node.sized_by, EDGES)
    are_periods_apart = edges.span <= 1 and context.may_skip_vertices(node)
    each = kernel.edge_bytes_in_one_period if are_periods_apart else kernel.edge_bytes_over_time
    return min(_MOST_EDGES, int(_ROOM_BYTES / (each + _COPIES_OF_AN_ID * edges.id_bytes)))


def engine_of(context: Context, node: Operator, kernel: KernelTraits | None = None) -> Engine:
    """The distributed engine, with that limit."""
    return Engine(node.spark, task_edges(context, node, kernel))
