"""A representation, as the planner sees it before any data is read."""

from enum import StrEnum
from typing import Any, NamedTuple


class Representation(StrEnum):
    """The short names of the classes in `physical.representations`."""

    VE = "VE"
    RG = "RG"
    OG = "OG"
    HG = "HG"


class Placement(NamedTuple):
    """A representation with its parameters. Rows in one placement meet without a conversion."""

    representation: Representation = Representation.VE
    periods_of: Any = None
    """The operator whose periods are numbered, or whose work the blocks balance."""
    per_snapshot: bool = False
    """Whether HG's blocks balance the sizes of snapshots, rather than the changes between them."""

    @property
    def spans_time(self) -> bool:
        """Whether a shuffle gathers an entity's rows from all of time, as coalescing needs."""
        return self.representation in (Representation.VE, Representation.OG)


IN_VE = Placement()
