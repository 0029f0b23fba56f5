"""What is asked of an index, and the budget that limits its answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.hashing import row_hashes
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints

_BYTES_PER_ROW = 128
"""A row that is wider than this counts as several, so that a budget of rows also bounds memory."""


class OverBudgetError(Exception):
    """The work is too large for the driver, and must be left to Spark."""


@dataclass
class Budget:
    """The rows that the driver may still read or make."""

    rows: float

    def spend(self, rows: float, row_bytes: float = 0) -> None:
        """Take these rows from the budget, or raise and take nothing if it has too few."""
        cost = rows * max(1, row_bytes / _BYTES_PER_ROW)
        if cost > self.rows:
            raise OverBudgetError
        self.rows -= cost


def row_bytes_of(table: pa.Table) -> float:
    """The average size of a table's rows."""
    return table.get_total_buffer_size() / max(table.num_rows, 1)


class StartBounds(NamedTuple):
    """For each key, the earliest and the latest start that is wanted."""

    earliest: Ints
    latest: Ints


class Probe(NamedTuple):
    """Asks for the rows that have one of these distinct ids in a column."""

    column: str
    ids: pa.Array
    starts: StartBounds | None = None

    def starting_within(self, earliest: int, latest: int) -> "Probe":
        """The probe for those of its rows that start within these bounds."""
        if (earliest, latest) == (MIN_TICK, OPEN):
            return self
        own = self.bounds
        return self._replace(
            starts=StartBounds(np.maximum(own.earliest, earliest), np.minimum(own.latest, latest))
        )

    @property
    def bounds(self) -> StartBounds:
        """The bounds of the starts, even if all starts are wanted."""
        count = len(self.ids)
        return self.starts or StartBounds(np.full(count, MIN_TICK), np.full(count, OPEN))


def id_hashes(ids: pa.Array | pa.ChunkedArray) -> Ints:
    """The keys by which an index sorts ids. Stored indexes depend on these values."""
    return row_hashes(pa.table({"id": ids}), ["id"])


class Index(ABC):
    """The rows of a graph's vertices or edges, with their periods in ticks."""

    @abstractmethod
    def rows_at(self, probe: Probe, names: Sequence[str], budget: Budget) -> pa.Table:
        """These columns of at least the rows that the probe asks for."""

    def tables(self) -> Sequence[pa.Table] | None:
        """All rows, if the driver can scan them without a job."""
        return None
