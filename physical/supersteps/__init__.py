"""The analytics as rounds of distributed joins, for snapshots that are too large for one task.

They are written against the primitives, and so run in any layout and on all periods at once. Each
takes edges in any form and vertices that do not overlap, and gives `id`, time and the named value.
"""

from physical.supersteps.components import components
from physical.supersteps.cores import core_numbers
from physical.supersteps.degree import degree
from physical.supersteps.distances import shortest_paths
from physical.supersteps.labels import label_propagation
from physical.supersteps.pagerank import pagerank
from physical.supersteps.strong_components import strong_components
from physical.supersteps.triangles import triangles

__all__ = [
    "components",
    "core_numbers",
    "degree",
    "label_propagation",
    "pagerank",
    "shortest_paths",
    "strong_components",
    "triangles",
]
