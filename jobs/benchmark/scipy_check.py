"""Components in a few months, by SciPy, for logs that no peer can take."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_PRIME = 1_000_003


@dataclass(frozen=True)
class ComponentCheck:
    """The number of vertices in each month, and a checksum of their components."""

    log: Path
    months: Sequence[str]
    edges_stay: bool = False

    @property
    def sums(self) -> list[str]:
        """Those figures as SQL aggregates over tga's vertices."""
        times = (f"TIMESTAMP '{month}-01 00:00:00Z'" for month in self.months)
        holds = [f"start <= {time} AND (end IS NULL OR end > {time})" for time in times]
        terms = "1", f"(id * 31 + component) % {_PRIME}"
        return [f"sum(if({condition}, {term}, 0))" for condition in holds for term in terms]

    def expected(self) -> list[int]:
        """Their values."""
        return [figure for month in self.months for figure in self._figures(month)]

    def _figures(self, month: str) -> tuple[int, int]:
        start = pd.Timestamp(month, tz="UTC")
        bounds = [("time", "<", start + pd.DateOffset(months=1)), ("time", ">=", start)]
        events = pq.read_table(
            self.log, columns=["src", "dst"], filters=bounds[:1] if self.edges_stay else bounds
        )
        src, dst = (events[end].to_numpy() for end in ("src", "dst"))
        is_present = np.zeros(max(src.max(), dst.max()) + 1, bool)
        is_present[src] = is_present[dst] = True
        ids, number = np.flatnonzero(is_present), np.cumsum(is_present, dtype=np.int32) - 1
        matrix = coo_array((np.ones(len(src), bool), (number[src], number[dst])), (len(ids),) * 2)
        _, part = connected_components(matrix, directed=False)
        least = ids[np.unique(part, return_index=True)[1][part]]
        return len(ids), int(((ids * 31 + least) % _PRIME).sum())
