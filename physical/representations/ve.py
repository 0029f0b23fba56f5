"""VE: a table of vertices and a table of edges, with a period on each row."""

from dataclasses import dataclass

from physical.representations.layout import Layout


@dataclass(frozen=True)
class VE(Layout):
    """It needs nothing beyond the defaults, and has no state: all instances are equal."""
