"""What the planner needs to know about a stored graph."""

from collections.abc import Mapping
from typing import Any, Protocol

from pyspark.sql import DataFrame

from physical.index.lookups import Index
from physical.scan.parquet import ParquetFiles
from tga.plan.schema import Side
from tga.time.domain import Ticks


class Stored(Protocol):
    """One side of a stored graph."""

    @property
    def is_coalesced(self) -> bool:
        """Whether one save wrote all rows in their final types, so that they are coalesced."""

    @property
    def has_states(self) -> bool:
        """Whether the stored rows are exactly those that users see."""

    @property
    def has_runs(self) -> bool:
        """Whether one row may stand for an event at each of its ticks."""

    @property
    def log(self) -> int:
        """A number that tells the stored events from equal events in another log."""

    @property
    def is_implied(self) -> bool:
        """Whether a vertex exists exactly while it has an edge."""

    @property
    def follows_edges(self) -> bool:
        """Whether vertices exist only because edges do, or did before they were filtered."""

    @property
    def all_follow_edges(self) -> bool:
        """Whether all vertices exist only because of edges, and none came from a vertex table."""

    @property
    def lifetime(self) -> Ticks | None:
        """The period from the first start to the last end."""

    @property
    def statistics(self) -> Mapping[str, Any] | None:
        """The whole graph's label statistics for pattern queries, if they were stored."""

    def frame(self, period: Ticks) -> DataFrame:
        """The rows of the stored files whose time range overlaps the period."""

    def files(self, period: Ticks) -> ParquetFiles | None:
        """The files that `frame` would read, or None if PyArrow cannot read them."""

    def index(self, side: Side) -> Index | None:
        """The index of these rows, which are the graph's `side`, if they have one."""

    def check_present(self) -> None:
        """Raise if the files have been replaced."""
