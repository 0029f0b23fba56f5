"""How many vertices and edges there are between one change and the next."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import END, START, Ints, periods


def net_changes(table: pa.Table) -> pa.Table:
    """Each time at which a row starts or ends, and by how much the number of rows changes."""
    start, end = periods(table)
    times, point = np.unique(np.concatenate([start, end]), return_inverse=True)
    entering, leaving = (np.bincount(part, minlength=len(times)) for part in np.split(point, 2))
    return pa.table({"time": times, "change": entering - leaving})


def timeline(vertices: pa.Table, edges: pa.Table) -> pa.Table:
    """The periods between the times of two tables of net changes, with the count of each."""
    times = np.union1d(vertices["time"].to_numpy(), edges["time"].to_numpy())

    def counts(changes: pa.Table) -> Ints:
        net = np.zeros(len(times), np.int64)
        np.add.at(net, np.searchsorted(times, changes["time"]), changes["change"].to_numpy())
        return np.cumsum(net)[:-1]

    return pa.table(
        {START: times[:-1], END: times[1:], "vertices": counts(vertices), "edges": counts(edges)}
    )
