"""Degree."""

from dataclasses import replace

from pyspark.sql.types import DoubleType, LongType, NumericType

from physical.distributed.snapshot import counts as distributed
from physical.kernels.snapshot import degree as kernels
from physical.kernels.snapshot.block import WEIGHT
from tga.errors import check_choice
from tga.expressions.analysis import ExpressionLike, analyze
from tga.expressions.weights import checked_number
from tga.operators.lowering.messages import Messaging
from tga.operators.occurrences import weighted, with_edges_of
from tga.operators.properties.aggregate import Aggregate, gathered_meaning
from tga.operators.properties.analytic import Algorithm, Analytic
from tga.operators.properties.map import Map
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits, Operator
from tga.plan.schema import DIRECTIONS, EDGES, Direction


def degree(
    self: TGraphT,
    direction: Direction = "both",
    name: str = "degree",
    weight: ExpressionLike | None = None,
) -> TGraphT:
    """Add each vertex's number of edges. Parallel edges all count.

    Args:
        direction: Count the edges that come "in", go "out", or "both". A self-loop counts once in
            each direction. In an undirected graph every direction means both.
        name: The name of the new vertex property.
        weight: An edge property or expression to add up, in place of counting. A null adds nothing.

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
    if weight is not None:
        return self._of(_with_strength(self._node, direction, name, weight))
    return self._of(with_degree(self._node, direction, name))


def _with_strength(
    node: Operator, direction: Direction, name: str, weight: ExpressionLike
) -> Operator:
    """The weighted degree, as an `Aggregate`, so that sums are exact and integers stay integers."""
    view, given = weighted(node, weight)
    if not isinstance(given.type, NumericType):
        given = replace(given, column=checked_number(given), type=DoubleType())
    graph = Map(view, EDGES, {WEIGHT: given})
    messaging = Messaging.of(graph, f"edge.{WEIGHT}", "sum", direction, None)
    meaning = gathered_meaning(graph.schema, messaging)
    summed = Aggregate(graph, name, messaging, analyze(node, 0, {}, "The default"), meaning)
    return with_edges_of(Map(summed, EDGES, {}, {WEIGHT}), view, node)


def with_degree(node: Operator, direction: Direction, name: str) -> Operator:
    """The operator for `degree`."""
    check_choice("direction", direction, DIRECTIONS)
    if node.schema.edges.origin.has_events:  # The kernel would need an identity for each event.
        counting = Messaging.of(node, 1, "count", direction, None)
        return Aggregate(node, name, counting, analyze(node, 0, {}, "The default"))
    direction = direction if node.schema.directed else "both"
    options = {"count_in": direction != "out", "count_out": direction != "in"}
    parallel = tuple(node.schema.edges.qualifiers)
    forms, traits = (
        (kernels.degree, distributed.degree),
        KernelTraits(edge_bytes_in_one_period=280, edge_bytes_over_time=450),
    )
    algorithm = Algorithm("degree", *forms, options, LongType(), traits, parallel, rounds=1)
    return Analytic(node, name, algorithm)
