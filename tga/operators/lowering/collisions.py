"""Finding where several values are aggregated into one, so that the default function loses data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.backends.functions import to_arrow
from physical.columns import RESERVED_PREFIX
from physical.dataflow.flow import Flow
from physical.kernels.arrays.codes import shared_codes
from physical.kernels.arrays.tables import END, START
from physical.kernels.temporal.measures import Measure
from tga.plan.measures import Measures
from tga.plan.schema import Side


class Collision(NamedTuple):
    """Whether several values of a column were aggregated into one, and an example that differs."""

    has_repeats: bool
    example: str
    """Two values that differ, and where; empty if there are none."""


def probes_of(inputs: dict[str, str]) -> Measures:
    """The count, min and max measures that reveal collisions. `inputs` maps outputs to columns."""
    functions = "count", "min", "max"
    return tuple(
        Measure(probe_name(f, name), inputs[name], f) for name in inputs for f in functions
    )


def probe_name(function: str, name: str) -> str:
    """The name of the column that `probes_of` makes for this function and output."""
    return f"{RESERVED_PREFIX}{function} {name}"


def collisions_in(probed: Flow, side: Side, names: Sequence[str]) -> dict[str, Collision]:
    """The collision in each named column, from rows that were resolved with `probes_of`."""

    def witnesses(table: pa.Table, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The first row in which several values met, and the first in which they differed."""
        least, greatest = shared_codes(
            table, [probe_name("min", name)], table, [probe_name("max", name)]
        )
        are_several = table[probe_name("count", name)].to_numpy() > 1
        return np.flatnonzero(are_several)[:1], np.flatnonzero(least != greatest)[:1]

    def few(table: pa.Table) -> pa.Table:
        return table.take(np.concatenate([row for name in names for row in witnesses(table, name)]))

    table, found = to_arrow(probed.map(few).frame.drop(START, END)), {}
    for name in names:
        repeated, differing = witnesses(table, name)
        example = ""
        for row in table.take(differing).to_pylist():
            where = " to ".join(repr(row[each]) for each in side.ids)
            example = (
                f"{row[probe_name('min', name)]} and {row[probe_name('max', name)]} for {where}"
            )
        found[name] = Collision(bool(len(repeated)), example)
    return found
