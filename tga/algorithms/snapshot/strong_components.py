"""Strongly connected components."""

from physical.distributed.snapshot import strong_components as distributed
from physical.kernels.snapshot import strong_components as kernels
from tga.algorithms.snapshot.components import weak_components
from tga.operators.properties.analytic import Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits


def strongly_connected_components(self: TGraphT, name: str = "component") -> TGraphT:
    """Label each vertex with the least id in its strongly connected component.

    Args:
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> found = g.strongly_connected_components()
    >>> found.snapshot(4).vertices.select("id", "component").sort("id").show()
    +---+---------+
    | id|component|
    +---+---------+
    |  a|        a|
    |  b|        a|
    |  c|        a|
    |  d|        d|
    +---+---------+
    """
    schema = self._node.schema
    traits = KernelTraits(
        edge_bytes_in_one_period=280, edge_bytes_over_time=400, per_snapshot=schema.directed
    )
    algorithm = weak_components(schema)._replace(
        operator="strongly_connected_components", traits=traits
    )
    if schema.directed:
        algorithm = algorithm._replace(
            kernel=kernels.strong_components, distributed=distributed.strong_components
        )
    return self._of(Analytic(self._node, name, algorithm))
