"""A date and a time of day that stand in two columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from physical.columns import Types
from physical.kernels.arrays.tables import combined
from tga.io.rows.batches import Batch, Reshaping


@dataclass(frozen=True)
class DatesAndClocks(Reshaping):
    """Joins each date column to its time-of-day column, and drops the date column."""

    pairs: tuple[tuple[str, str], ...]
    """The columns of a date and of a time of day. A start and an end may share their date."""
    halves: Mapping[str, str]
    """For a time of day, the column that says AM or PM, if there is one."""
    zone: str = "UTC"

    def in_zone(self, zone: str) -> Reshaping:
        return replace(self, zone=zone)

    def types_after(self, types: Types) -> Types:
        dates = {date for date, _ in self.pairs}
        return {name: kind for name, kind in types.items() if name not in dates}

    def applied(self, batch: Batch) -> Batch:
        for date, clock in self.pairs:
            dates = combined(batch.cells[date])
            if pa.types.is_timestamp(dates.type):
                local = dates.cast(pa.timestamp("us", dates.type.tz and self.zone))
                dates = pc.local_timestamp(local).cast(pa.date32())
            # A spreadsheet may append the time 00:00 to each date.
            dates = pc.replace_substring_regex(dates.cast(pa.string()), "[ T]0?0:00(:00)?$", "")
            parts = (
                combined(batch.cells[name]) for name in (clock, self.halves.get(clock)) if name
            )
            both = pc.binary_join_element_wise(dates, *parts, " ")
            batch = batch.with_column(clock, both)
        dates = list({date for date, _ in self.pairs})
        return replace(batch, cells=batch.cells.drop_columns(dates))
