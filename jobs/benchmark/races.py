"""What is compared with what, and the target of each comparison."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from pyspark.sql import DataFrame

import tga
from jobs.benchmark import peers
from jobs.benchmark.workloads import GROWTH, TALK, Workload


@dataclass(frozen=True)
class Work:
    """A query from the file to a result. `value` is the property that peers compute too."""

    name: str
    query: Callable[[tga.TGraph], tga.TGraph]
    value: str | None = None
    workload: Workload = TALK

    def result(self, file: Path) -> DataFrame:
        """The coalesced vertices."""
        return self.query(self.workload.graph(file)).vertices


@dataclass(frozen=True)
class Race:
    """The target is the peer's time over ours. `shrink` runs both on a part of the size."""

    work: Work
    peer_name: str
    peer: peers.Peer
    target: float
    shrink: int = 1
    last_year_only: bool = False

    @property
    def is_floor(self) -> bool:
        """Then the target is the most that our time may be over the peer's."""
        return self.peer is peers.floor_components


COMPONENTS = Work("components", lambda g: g.connected_components(), "component")
PAGERANK = Work("PageRank", lambda g: g.pagerank(iterations=peers.PAGERANK_ITERATIONS), "pagerank")
IN_DEGREE = Work("in-degree", lambda g: g.degree("in"), "degree")

RACES = [
    Race(COMPONENTS, "floor", peers.floor_components, 1.25),
    Race(COMPONENTS, "Raphtory, best", peers.raphtory_best_components, 1.25),
    Race(COMPONENTS, "Raphtory, usual", peers.raphtory_usual_components, 20, shrink=10),
    Race(COMPONENTS, "GraphFrames loop", peers.graphframes_components, 20, last_year_only=True),
    Race(
        COMPONENTS,
        "GraphFrames, one graph",
        peers.graphframes_components_at_once,
        20,
        last_year_only=True,
    ),
    Race(replace(COMPONENTS, workload=GROWTH), "SciPy loop", peers.scipy_growing_components, 3),
    Race(PAGERANK, "Raphtory, best", peers.raphtory_best_pagerank, 3),
    Race(IN_DEGREE, "Raphtory, usual", peers.raphtory_usual_in_degree, 15),
    *(
        Race(Work(analysis.__name__, analysis), "floor (components)", peers.floor_components, 7)
        for analysis in (tga.analyses.influence, tga.analyses.centrality, tga.analyses.communities)
    ),
]
