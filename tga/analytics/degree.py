"""Degree."""

from pyspark.sql.types import LongType

from physical.distributed.analytics import counts as distributed
from physical.kernels import degree as kernels
from tga.errors import check_choice
from tga.operators.analytic import Algorithm, Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits, Operator
from tga.plan.schema import DIRECTIONS, ENDS, Direction


def degree(self: TGraphT, direction: Direction = "both", name: str = "degree") -> TGraphT:
    """Add each vertex's number of edges. Parallel edges all count.

    Args:
        direction: Count the edges that come "in", go "out", or "both". A self-loop counts once in
            each direction. In an undirected graph every direction means both.
        name: The name of the property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.degree("in").snapshot(4).vertices.select("id", "degree").sort("id").show()
    +---+------+
    | id|degree|
    +---+------+
    |  a|     1|
    |  b|     1|
    |  c|     1|
    |  d|     0|
    +---+------+
    """
    return self._of(with_degree(self._node, direction, name))


def with_degree(node: Operator, direction: Direction, name: str) -> Operator:
    """The operator for `degree`."""
    check_choice("direction", direction, DIRECTIONS)
    direction = direction if node.schema.directed else "both"
    options = {"count_in": direction != "out", "count_out": direction != "in"}
    parallel = tuple(key for key in node.schema.edges.keys if key not in ENDS)
    forms, traits = (kernels.degree, distributed.degree), KernelTraits(280, 450)
    algorithm = Algorithm("degree", *forms, options, LongType(), traits, parallel, rounds=1)
    return Analytic(node, name, algorithm)
