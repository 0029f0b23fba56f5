"""Triangle count and local clustering coefficient."""

from pyspark.sql.types import DataType, DoubleType, LongType

from physical.distributed.snapshot import counts as distributed
from physical.kernels.snapshot import triangles as kernels
from tga.operators.properties.analytic import Algorithm, Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits, Operator


def triangle_count(self: TGraphT, name: str = "triangles") -> TGraphT:
    """Add the number of triangles through each vertex, whatever the edges' directions.

    Self-loops are ignored, and parallel edges count once.

    Args:
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.triangle_count().snapshot(4).vertices.select("id", "triangles").sort("id").show()
    +---+---------+
    | id|triangles|
    +---+---------+
    |  a|        1|
    |  b|        1|
    |  c|        1|
    |  d|        0|
    +---+---------+
    """
    return self._of(_analytic(self._node, name, "triangle_count", LongType(), False))


def clustering_coefficient(self: TGraphT, name: str = "clustering") -> TGraphT:
    """Add the local clustering coefficient: the fraction of possible edges among the neighbours.

    In a directed graph each pair of neighbours has two possible edges, as in LDBC Graphalytics.

    Args:
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.clustering_coefficient().snapshot(4).vertices.select("id", "clustering").sort("id").show()
    +---+----------+
    | id|clustering|
    +---+----------+
    |  a|       0.5|
    |  b|       0.5|
    |  c|       0.5|
    |  d|       0.0|
    +---+----------+
    """
    return self._of(_analytic(self._node, name, "clustering_coefficient", DoubleType(), True))


def _analytic(
    node: Operator, name: str, operator: str, kind: DataType, as_clustering: bool
) -> Analytic:
    options = {"directed": node.schema.directed, "as_clustering": as_clustering}
    forms = kernels.triangles, distributed.triangles
    return Analytic(
        node,
        name,
        Algorithm(
            operator,
            *forms,
            options,
            kind,
            KernelTraits(edge_bytes_in_one_period=480, edge_bytes_over_time=620),
        ),
    )
