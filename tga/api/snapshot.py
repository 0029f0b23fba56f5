"""A graph at one time."""

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from physical.columns import PERIOD
from tga.compiler import results
from tga.io import graphframes as bridge
from tga.io import networkx as nx
from tga.operators.subgraph.slice import Slice
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES
from tga.time.domain import Ticks, TimeLike

if TYPE_CHECKING:
    import networkx
    from graphframes import GraphFrame


class Snapshot:
    """The static graph that `TGraph.snapshot` returns. Do not construct it directly.

    >>> tga.examples.tiny().snapshot(3).vertices.count()
    3
    """

    def __init__(self, node: Operator, time: TimeLike) -> None:
        tick = node.schema.time.tick_of(time, "The time of a snapshot")
        self._graph, self._time = node, time
        self._node = Slice(node, Ticks(tick, tick + 1))

    @property
    def vertices(self) -> DataFrame:
        """A Spark DataFrame of `id`, then the properties.

        >>> tga.examples.tiny().snapshot(3).vertices.sort("id").show()
        +---+----+
        | id|team|
        +---+----+
        |  a| red|
        |  b| red|
        |  c|blue|
        +---+----+
        """
        return results.states(self._node, VERTICES).drop(*PERIOD)

    @property
    def edges(self) -> DataFrame:
        """A Spark DataFrame of `src`, `dst`, then the properties.

        >>> tga.examples.tiny().snapshot(3).edges.sort("src").show()
        +---+---+------+
        |src|dst|amount|
        +---+---+------+
        |  a|  b|    10|
        |  b|  c|    20|
        +---+---+------+
        """
        return results.states(self._node, EDGES).drop(*PERIOD)

    def to_graphframe(self) -> "GraphFrame":
        """Convert the snapshot to a `GraphFrame`. The session needs the GraphFrames JAR.

        Returns:
            A `GraphFrame`, in which an undirected edge has both directions.

        >>> tga.examples.tiny().snapshot(3).to_graphframe().edges.count()
        2
        """
        return bridge.graphframe(self.vertices, self.edges, self._node.schema.directed)

    def to_networkx(self) -> "networkx.Graph":
        """Collect the snapshot on the driver.

        Returns:
            A NetworkX graph; a multigraph if edges are events, or have a `label` or a `key`.

        >>> tga.examples.tiny().snapshot(3).to_networkx().edges["a", "b"]
        {'amount': 10}
        """
        return nx.to_snapshots(self._graph, [self._time], 1)[0]
