"""What the first line of a KONECT file declares, as in "% sym dynamic"."""

import re
from typing import NamedTuple

_FIRST_LINE = re.compile(r"\s*%[ \t]*(sym|asym|bip)(?:[ \t]+(\w+))?[ \t]*[\r\n]")
POSITIONS = {"src": 0, "dst": 1, "op": 2, "time": 3}
"""The third column has weights, or in a dynamic network +1 and -1."""


class Konect(NamedTuple):
    """A network's format, and the kind of its weights if the line names one."""

    format: str
    weights: str | None

    @property
    def is_directed(self) -> bool:
        """KONECT's bipartite networks are undirected too."""
        return self.format == "asym"

    @property
    def is_bipartite(self) -> bool:
        """Each side numbers its vertices from 1."""
        return self.format == "bip"

    @property
    def is_dynamic(self) -> bool:
        """A row adds or removes an edge."""
        return self.weights == "dynamic"


def declared_in(text: str) -> Konect | None:
    """The declaration, if a text begins with one."""
    found = _FIRST_LINE.match(text)
    return Konect(found[1], found[2]) if found else None
