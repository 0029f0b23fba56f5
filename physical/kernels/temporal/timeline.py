"""How many vertices and edges there are between one change and the next."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import END, OPEN, START, Ints, periods

COUNTS = "vertices", "edges"


def net_changes(table: pa.Table) -> pa.Table:
    """Each time at which a row starts or ends, and by how much the number of rows changes."""
    start, end = periods(table)
    times, point = np.unique(np.concatenate([start, end]), return_inverse=True)
    entering, leaving = (np.bincount(part, minlength=len(times)) for part in np.split(point, 2))
    return pa.table({"time": times, "change": entering - leaving})


def merged_changes(vertices: pa.Table, edges: pa.Table) -> pa.Table:
    """Each `time` of two tables of net changes, in order, with the change in both `COUNTS`."""
    times = np.union1d(vertices["time"].to_numpy(), edges["time"].to_numpy())

    def net(changes: pa.Table) -> Ints:
        totals = np.zeros(len(times), np.int64)
        np.add.at(totals, np.searchsorted(times, changes["time"]), changes["change"].to_numpy())
        return totals

    return pa.table({"time": times, "vertices": net(vertices), "edges": net(edges)})


def summary(changes: pa.Table) -> pa.Table:
    """Summarise `merged_changes` in one row, or in no row if there are no changes.

    The row has the first `time`, the number of changes as `size`, and the sums of both `COUNTS`.
    """
    sums = {name: [changes[name].to_numpy().sum()] for name in COUNTS}
    first = changes["time"].to_numpy()[:1]
    return pa.table({"time": np.resize(first, 1), "size": [len(changes)]} | sums)[: len(first)]


def timeline(changes: pa.Table, summaries: pa.Table | None = None) -> pa.Table:
    """The periods between `merged_changes`, each with its `number` and vertex and edge counts.

    If `changes` is only one time range of all changes, `summaries` has the summary of every range.
    """
    summaries = summary(changes) if summaries is None else summaries
    times, firsts = changes["time"].to_numpy(), summaries["time"].to_numpy()
    earlier = summaries.filter(firsts < times.min(initial=OPEN))
    bounds = np.append(times, np.sort(firsts[firsts > times[-1]])[:1]) if len(times) else times
    size = max(len(bounds) - 1, 0)
    columns = {START: bounds[:size], END: bounds[1:]}
    for name in COUNTS:
        columns[name] = earlier[name].to_numpy().sum() + np.cumsum(changes[name].to_numpy()[:size])
    number = earlier["size"].to_numpy().sum() + np.arange(size)
    is_last = number == summaries["size"].to_numpy().sum() - 2
    return pa.table(columns | {"number": number, "is_last": is_last})
