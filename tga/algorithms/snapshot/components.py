"""Weakly connected components."""

from physical.distributed.snapshot import components as distributed
from physical.kernels.snapshot import components as kernels
from tga.operators.properties.analytic import Algorithm, Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits
from tga.plan.schema import Schema


def connected_components(self: TGraphT, name: str = "component") -> TGraphT:
    """Label each vertex with the least id in its weakly connected component.

    Args:
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.connected_components().snapshot(4).vertices.select("id", "component").sort("id").show()
    +---+---------+
    | id|component|
    +---+---------+
    |  a|        a|
    |  b|        a|
    |  c|        a|
    |  d|        d|
    +---+---------+
    """
    return self._of(Analytic(self._node, name, weak_components(self._node.schema)))


def weak_components(schema: Schema) -> Algorithm:
    """The `Algorithm` for weakly connected components, on a graph with this schema."""
    forms = kernels.components, distributed.components
    return Algorithm(
        "connected_components",
        *forms,
        {},
        schema.id_type,
        KernelTraits(edge_bytes_in_one_period=125, edge_bytes_over_time=330),
    )
