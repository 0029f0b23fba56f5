"""How many edges a task may hold: what the session says, or else what fits in a worker's memory."""

from physical.distributed.engine import Engine
from tga.catalog.samples import sampled_rows
from tga.plan.operator import Context, KernelTraits, Operator
from tga.plan.schema import EDGES

_MOST_EDGES = 12_000_000
_ROOM_BYTES = 1.55e9
"""The memory that is left of 2 GB once a worker has loaded its libraries."""
_COPIES_OF_AN_ID = 8
"""The copies of a text id per edge: both ends as they arrive, as numbered, and in the results."""


def task_edges(context: Context, node: Operator, kernel: KernelTraits | None = None) -> int:
    """The most edges that a task may hold, for the node's own kernel or for the given one."""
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
    """The distributed engine, with `task_edges` as its limit on the edges in a task."""
    return Engine(node.spark, task_edges(context, node, kernel))
