"""Communities by label propagation."""

from physical.distributed.snapshot import votes as distributed
from physical.kernels.snapshot import label_propagation as kernels
from tga.errors import check_count
from tga.operators.properties.analytic import Algorithm, Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits


def label_propagation(self: TGraphT, iterations: int, name: str = "community") -> TGraphT:
    """Add each vertex's community, as LDBC Graphalytics defines label propagation.

    Labels start as the ids. In each iteration every vertex takes the commonest label among its
    neighbours, and the least label wins a tie. A neighbour that is linked in both directions counts
    twice. Self-loops are ignored.

    Args:
        iterations: The number of iterations to run.
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.label_propagation(3).snapshot(4).vertices.select("id", "community").sort("id").show()
    +---+---------+
    | id|community|
    +---+---------+
    |  a|        a|
    |  b|        a|
    |  c|        a|
    |  d|        d|
    +---+---------+
    """
    schema, count = self._node.schema, check_count("iterations", iterations, 0)
    options, traits = (
        {"directed": schema.directed, "iterations": count},
        KernelTraits(edge_bytes_in_one_period=520, edge_bytes_over_time=800),
    )
    forms = kernels.label_propagation, distributed.label_propagation
    algorithm = Algorithm("label_propagation", *forms, options, schema.id_type, traits)
    return self._of(Analytic(self._node, name, algorithm))
