"""Distances from a few sources, in each snapshot."""

from collections.abc import Iterable

from pyspark.sql.types import DoubleType, LongType, MapType

from physical.distributed.snapshot import distances as distributed
from physical.kernels.snapshot import distances as kernels
from tga.expressions.analysis import ExpressionLike
from tga.operators.properties.analytic import Algorithm, with_weights
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits
from tga.plan.steps import DISJOINT
from tga.tables.dataframes import id_array


def shortest_paths(
    self: TGraphT,
    sources: Iterable[int | str] | int,
    weight: ExpressionLike | None = None,
    name: str = "distance",
) -> TGraphT:
    """Add a map from each source that reaches a vertex to its distance, at each time.

    For paths that move through time, see `earliest_arrival`.

    Args:
        sources: The ids to start from.
        weight: An edge property or expression to add up. By default, edges are counted. An edge
            with a null weight is not taken, and a negative weight fails the query.
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> found = g.shortest_paths(["a"], weight="amount")
    >>> found.snapshot(4).vertices.select("id", "distance").sort("id").show()
    +---+-----------+
    | id|   distance|
    +---+-----------+
    |  a| {a -> 0.0}|
    |  b|{a -> 10.0}|
    |  c|{a -> 30.0}|
    |  d|         {}|
    +---+-----------+
    """
    node, schema = self._node, self._node.schema
    options = {"directed": schema.directed, "sources": id_array(sources, schema, "sources")}
    kind = MapType(schema.id_type, LongType() if weight is None else DoubleType())
    forms, traits = (
        (kernels.shortest_paths, distributed.shortest_paths),
        KernelTraits(edge_bytes_in_one_period=650, edge_bytes_over_time=820),
    )
    algorithm = Algorithm("shortest_paths", *forms, options, kind, traits, form=DISJOINT)
    return self._of(with_weights(node, name, algorithm, weight, adds=False))
