"""Temporal aggregation: one row per key and interval between that key's change points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import (
    END,
    START,
    Ints,
    changes,
    combined,
    periods,
    pieces,
    with_columns,
)
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve_functions import (
    Fold,
    Function,
    Inputs,
    function_for,
    of_each_value,
)
from physical.kernels.temporal.segments import Segments


@dataclass(frozen=True)
class Resolver:
    """Computes measures per key. `fold` may run any number of times after `prepare`."""

    schema: pa.Schema
    keys: tuple[str, ...]
    measures: tuple[Measure, ...]
    order: tuple[str, ...] = ()
    """The columns that say which row is first; ties go to the lesser value."""
    weight: str | None = None
    repeats: Mapping[str, str] = field(default_factory=dict)
    """For some outputs, the column that says how many times each row counts."""

    def __call__(self, table: pa.Table) -> pa.Table:
        """Run `prepare`, `fold` and `finish` on a table that holds every row of its keys."""
        return self.finish(self.fold(self.prepare(table)))

    def prepare(self, table: pa.Table) -> pa.Table:
        """The keys and periods, with a column for each state (partial aggregate) of a measure."""
        order = [combined(table[name]) for name in self.order]
        weights = np.ones(table.num_rows)
        if self.weight is not None:
            weights = table[self.weight].to_numpy().astype(np.float64)
        states = {}
        for measure in self.measures:
            own = self.repeats.get(measure.output)
            repeats = None if own is None else table[own].to_numpy()
            inputs = Inputs(combined(table[measure.input or START]), order, weights, repeats)
            for state in self._function(measure).states:
                name = self._column(measure, state.name)
                if name not in states:
                    is_list = measure.takes_each
                    states[name] = (
                        of_each_value(state, inputs) if is_list else state.prepare(inputs)
                    )
        return with_columns(table.select([*self.keys, START, END]), states)

    def fold(self, prepared: pa.Table) -> pa.Table:
        """Merge the states of the rows that cover each segment, in order of key and time."""
        segments = Segments.of(row_codes(prepared, self.keys), *periods(prepared))
        folds: dict[str, Fold] = {
            self._column(measure, state.name): state.fold
            for measure in self.measures
            for state in self._function(measure).states
        }
        keys = prepared.select([*self.keys, START, END])
        return with_columns(
            pieces(keys, segments.row, segments.start, segments.end),
            {name: fold(segments, combined(prepared[name])) for name, fold in folds.items()},
        )

    def finish(self, folded: pa.Table) -> pa.Table:
        """Replace the folded states with the measures' final results."""
        results = {}
        for measure in self.measures:
            function = self._function(measure)
            states = [
                combined(folded[self._column(measure, state.name)]) for state in function.states
            ]
            results[measure.output] = function.finish(*states)
        return with_columns(folded.select([*self.keys, START, END]), results)

    def _function(self, measure: Measure) -> Function:
        kind = pa.int64() if measure.input is None else self.schema.field(measure.input).type
        return function_for(measure.function, kind.value_type if measure.takes_each else kind)

    def _column(self, measure: Measure, state: str) -> str:
        each, repeats = "each " * measure.takes_each, self.repeats.get(measure.output, "")
        return f"__tga_{state} of {each}{measure.input!r}{repeats}"


def summed_counts(table: pa.Table, keys: Sequence[str], counts: Sequence[str]) -> pa.Table:
    """For each key and interval, the sums of the small integers in `counts`.

    The table must have no other columns than these, the keys and the period.
    """
    segments = Segments.of(row_codes(table, keys), *periods(table))
    rows = pieces(table, segments.row, segments.start, segments.end)
    return with_columns(rows, {name: segments.total(table[name].to_numpy()) for name in counts})


def least_rows(table: pa.Table, keys: Sequence[str], order: Ints) -> pa.Table:
    """For each key and time, the row with the least `order`. Ties go to the first row."""
    segments = Segments.of(row_codes(table, keys), *periods(table))
    winner = segments.first_of(stable_order(order))
    is_first = changes(winner)
    is_last = np.roll(is_first, -1)
    return pieces(table, winner[is_first], segments.start[is_first], segments.end[is_last])
