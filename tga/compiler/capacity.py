"""How many edges a task may hold: what the session says, or else what fits in a worker's memory."""

from typing import TYPE_CHECKING

from physical.distributed.engine import Engine
from tga.compiler import sampling
from tga.plan import facts
from tga.plan import nodes as n
from tga.plan.schema import EDGES

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

_MOST_EDGES = 12_000_000
_ROOM_BYTES = 1.55e9
"""What is left of 2 GB in a worker that has loaded its libraries."""
USUAL_EDGE_BYTES = 500
_COPIES_OF_AN_ID = 8
"""Of a text id, for each edge: both ends as they arrive, as they are numbered, and in results."""


def task_edges(compiler: "Compiler", node: n.Node, edge_bytes: int | None = None) -> int:
    """The limit for the node's operator, or for work on it that takes so many bytes for an edge."""
    if (given := compiler.settings.max_task_edges) is not None:
        return given
    text_bytes = sampling.shape(compiler, facts.deciding_graph(node), EDGES).id_bytes
    each = (edge_bytes or _edge_bytes(compiler, node)) + _COPIES_OF_AN_ID * text_bytes
    return min(_MOST_EDGES, int(_ROOM_BYTES / each))


def engine_of(compiler: "Compiler", node: n.Node, edge_bytes: int | None = None) -> Engine:
    """The distributed engine, with that limit."""
    return Engine(node.spark, task_edges(compiler, node, edge_bytes))


def _edge_bytes(compiler: "Compiler", node: n.Node) -> int:
    if not isinstance(node, n.Analytic):
        return USUAL_EDGE_BYTES
    edges = sampling.shape(compiler, node, EDGES)
    are_periods_apart = edges.span <= 1 and compiler.edges_imply_vertices(node.child)
    memory = node.algorithm.memory
    return memory.in_one_period if are_periods_apart else memory.over_time
