"""The k-core decomposition."""

from pyspark.sql.types import LongType

from physical.distributed.snapshot import votes as distributed
from physical.kernels.snapshot import cores as kernels
from tga.operators.properties.analytic import Algorithm, Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits


def core_number(self: TGraphT, name: str = "core") -> TGraphT:
    """Add each vertex's core number: the greatest k for which it is in the k-core.

    The k-core is the largest subgraph in which every vertex has at least k neighbours. Directions
    and self-loops are ignored.

    Args:
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.core_number().snapshot(4).vertices.select("id", "core").sort("id").show()
    +---+----+
    | id|core|
    +---+----+
    |  a|   2|
    |  b|   2|
    |  c|   2|
    |  d|   0|
    +---+----+
    """
    forms = kernels.core_numbers, distributed.core_numbers
    algorithm = Algorithm(
        "core_number",
        *forms,
        {},
        LongType(),
        KernelTraits(edge_bytes_in_one_period=490, edge_bytes_over_time=600),
    )
    return self._of(Analytic(self._node, name, algorithm))
