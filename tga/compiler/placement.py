"""A representation, as the planner sees it before any data is read."""

from typing import NamedTuple

from tga.plan import nodes as n
from tga.plan.facts import period_source

REPRESENTATIONS = ("VE", "RG", "OG", "HG")


class Placement(NamedTuple):
    """Rows in one placement share one layout, and so meet without a conversion."""

    name: str = "VE"
    periods_of: n.Node | None = None
    """The graph whose periods are numbered, or whose work the blocks balance."""
    per_snapshot: bool = False
    """The blocks balance the sizes of snapshots, not the changes between them."""

    @classmethod
    def of(cls, name: str, node: n.Node) -> "Placement":
        """Where the named representation runs this operator."""
        if name == "VE":
            return IN_VE
        per_snapshot = name == "HG" and isinstance(node, n.Analytic) and node.algorithm.per_snapshot
        return cls(name, period_source(node), per_snapshot)

    @property
    def spans_time(self) -> bool:
        """Whether an entity's rows from all of time meet, so that they coalesce for good."""
        return self.name in ("VE", "OG")


IN_VE = Placement()
