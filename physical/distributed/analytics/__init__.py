"""The analytics on the engine. Each gives `id`, period and the named value as its `RESULT`."""

from physical.distributed.analytics.components import components
from physical.distributed.analytics.counts import degree, triangles
from physical.distributed.analytics.distances import shortest_paths
from physical.distributed.analytics.pagerank import pagerank
from physical.distributed.analytics.strong_components import strong_components
from physical.distributed.analytics.voting import core_numbers, label_propagation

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
