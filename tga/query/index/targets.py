"""How far vertices are from the targets of a shortest path, by a search from both ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.tables import Ints, combined
from tga.query.joins.path_state import MOST_ROUNDS, too_long

Neighbours = Callable[[pa.Array], pa.ChunkedArray]
"""The vertices one edge away from some vertices, with repeats."""


@dataclass(frozen=True)
class Distances:
    """The vertices near the targets, by their distance. Time and the order of edges are ignored.

    A path that heeds those can only be longer, so the distances are lower bounds.
    """

    rings: list[pa.Array]
    """For each distance from 0 on, the vertices at that distance from the nearest target."""
    shortest: int
    """No path from an origin to a target has fewer edges."""

    def at_least(self, vertices: pa.ChunkedArray) -> Ints:
        """The fewest edges that lead from each vertex to a target."""
        sizes = [*map(len, self.rings), 1]
        found = pc.index_in(combined(vertices), pa.concat_arrays(self.rings)).fill_null(-1)
        return np.repeat(np.arange(len(sizes)), sizes)[found.to_numpy()]


def distances_between(
    origins: pa.Array,
    targets: pa.Array,
    following: Neighbours,
    preceding: Neighbours,
    most: int | None,
) -> Distances | None:
    """Search from both ends until they meet, always from the end with the smaller frontier.

    Returns None if no path of at most `most` edges leads from an origin to a target.
    """
    ahead, behind = [origins], [targets]
    while not pc.any(pc.is_in(ahead[-1], behind[-1])).as_py():
        if len(ahead) + len(behind) - 2 == most:
            return None
        if len(ahead) + len(behind) - 2 == MOST_ROUNDS:
            raise too_long()
        is_forward = len(ahead[-1]) <= len(behind[-1])
        rings, neighbours = (ahead, following) if is_forward else (behind, preceding)
        reached = pc.unique(neighbours(rings[-1]))
        rings.append(reached.filter(pc.invert(pc.is_in(reached, pa.concat_arrays(rings)))))
        if not len(rings[-1]):
            return None
    return Distances(behind, len(ahead) + len(behind) - 2)
