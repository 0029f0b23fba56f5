"""VE: a table of vertices and a table of edges, with a period on each row."""

from dataclasses import dataclass

from physical.representations.layout import Layout


@dataclass(frozen=True)
class VE(Layout):
    """VE is the default `Layout`. It has no state, so all instances are equal."""
