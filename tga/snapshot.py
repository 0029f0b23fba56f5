"""A graph at one time."""

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from physical.columns import PERIOD
from tga import bridge, nx, results
from tga.plan.nodes import Node, Slice
from tga.plan.schema import EDGES, VERTICES
from tga.time.domain import Ticks, TimeLike

if TYPE_CHECKING:
    import networkx
    from graphframes import GraphFrame


class Snapshot:
    """The plain graph that `TGraph.snapshot` gives, which is the only way to make one."""

    def __init__(self, node: Node, time: TimeLike) -> None:
        tick = node.schema.time.tick_of(time, "The time of a snapshot")
        self._graph, self._time = node, time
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
        return nx.to_snapshots(self._graph, [self._time], 1)[0]
