"""A graph at one time."""

from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame, Row

from physical.columns import PERIOD
from tga import bridge, results
from tga.errors import SetupError
from tga.plan.nodes import Node, Slice
from tga.plan.schema import EDGE_QUALIFIERS, EDGES, VERTICES
from tga.time.domain import Ticks, TimeLike

if TYPE_CHECKING:
    import networkx
    from graphframes import GraphFrame


class Snapshot:
    """The plain graph that `TGraph.snapshot` gives."""

    def __init__(self, node: Node, time: TimeLike) -> None:
        tick = node.schema.time.tick_of(time, "The time of a snapshot")
        self._node = Slice(node.schema, node, Ticks(tick, tick + 1))

    @property
    def vertices(self) -> DataFrame:
        """`id`, then the properties."""
        return results.states(self._node, VERTICES).drop(*PERIOD)

    @property
    def edges(self) -> DataFrame:
        """`src`, `dst`, then the properties."""
        return results.states(self._node, EDGES).drop(*PERIOD)

    def to_graphframe(self) -> "GraphFrame":
        """The snapshot for GraphFrames, in which an undirected edge has both directions."""
        return bridge.graphframe(self.vertices, self.edges, self._node.schema.directed)

    def to_networkx(self) -> "networkx.Graph":
        """The snapshot, collected on the driver; a multigraph if edges have a `label` or `key`."""
        try:
            import networkx as nx
        except ImportError:
            raise SetupError("to_networkx needs NetworkX: pip install networkx") from None
        schema = self._node.schema
        qualifiers = [name for name in EDGE_QUALIFIERS if name in schema.edges.identity]
        kinds = (nx.MultiGraph, nx.MultiDiGraph) if qualifiers else (nx.Graph, nx.DiGraph)
        graph = kinds[schema.directed]()
        graph.add_nodes_from((row[0], _present(row, 1)) for row in self.vertices.collect())
        graph.add_edges_from((row[0], row[1], _present(row, 2)) for row in self.edges.collect())
        return graph


def _present(row: Row, ids: int) -> dict[str, Any]:
    items = list(row.asDict(recursive=True).items())[ids:]
    return {name: value for name, value in items if value is not None}
