"""Edges from events, and what follows from edges alone."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.columns import PERIOD, RESERVED_PREFIX
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, OPEN, START, with_columns
from physical.kernels.temporal.events import EventPeriods
from physical.partitioning.time_index import TimeIndex

TIME = f"{RESERVED_PREFIX}time"
"""The column that holds an event's own time."""


def from_events(events: Flow, event_periods: EventPeriods) -> Flow:
    """The events, each with the period for which it holds."""

    def add_periods(table: pa.Table) -> pa.Table:
        start, end = event_periods.periods(table[TIME].to_numpy())
        return with_columns(table, {START: start, END: end})

    return events.map(add_periods, {**events.types, **PERIOD})


def periods_of_splits(times: TimeIndex, event_periods: EventPeriods) -> TimeIndex:
    """The time index of the events' periods, given the first and last event time in each split."""
    start, end = (
        event_periods.periods(times.first_start)[0],
        event_periods.periods(times.last_end)[1],
    )
    if not event_periods.keeps_order:
        end = times.last_end + event_periods.reach
    return TimeIndex(start, end, times.rows)


def endpoints(edges: Flow, forever: bool) -> Flow:
    """A row of `id` and period for each end of each edge; if `forever`, the periods are open."""

    def both_ends(table: pa.Table) -> pa.Table:
        if forever:
            table = with_columns(table, {END: np.full(table.num_rows, OPEN)})
        return pa.concat_tables(
            table.select([end, START, END]).rename_columns(["id", START, END])
            for end in ("src", "dst")
        )

    edges = edges.select(["src", "dst", *PERIOD])
    return edges.map(both_ends, {"id": edges.types["src"], **PERIOD}, keeps_periods=not forever)


def in_both_directions(edges: Flow, a: str, b: str) -> Flow:
    """Each row, and a copy in which the columns `a` and `b` have changed places."""

    def with_reverse(table: pa.Table) -> pa.Table:
        return pa.concat_tables([table, with_columns(table, {a: table[b], b: table[a]})])

    return edges.map(with_reverse, rewrites=(a, b), keeps_periods=True)


def lesser_end_first(edges: Flow) -> Flow:
    """Undirected edges as they are stored: `src <= dst`."""
    return edges.map(_lesser_end_first, rewrites=("src", "dst"))


def _lesser_end_first(table: pa.Table) -> pa.Table:
    in_order = pc.less_equal(table["src"], table["dst"])
    return with_columns(
        table,
        {
            "src": pc.if_else(in_order, table["src"], table["dst"]),
            "dst": pc.if_else(in_order, table["dst"], table["src"]),
        },
    )
