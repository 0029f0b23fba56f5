"""What the first line of a KONECT file declares, as in "% sym dynamic"."""

import re
from typing import NamedTuple

_FIRST_LINE = re.compile(r"\s*%[ \t]*(sym|asym|bip)(?:[ \t]+(\w+))?[ \t]*[\r\n]")
POSITIONS = {"src": 0, "dst": 1, "op": 2, "time": 3}
"""The column position of each role. The third holds weights, or +1 and -1 in a dynamic network."""


class Konect(NamedTuple):
    """A network's format, and the kind of its weights if the line names one."""

    format: str
    weights: str | None

    @property
    def is_directed(self) -> bool:
        """Whether edges have a direction. KONECT's bipartite networks are undirected."""
        return self.format == "asym"

    @property
    def is_bipartite(self) -> bool:
        """Whether sources and targets are separate sets of vertices, each numbered from 1."""
        return self.format == "bip"

    @property
    def is_dynamic(self) -> bool:
        """Whether each row adds or removes an edge."""
        return self.weights == "dynamic"


def declared_in(text: str) -> Konect | None:
    """The declaration, if a text begins with one."""
    found = _FIRST_LINE.match(text)
    return Konect(found[1], found[2]) if found else None
