"""Union and intersection of two relations with the same keys."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from physical.columns import RESERVED_PREFIX
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import with_columns
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver
from physical.primitives.resolve import resolved_types

_SIDE = f"{RESERVED_PREFIX}side"


def merge(
    left: Flow, right: Flow, keys: Sequence[str], measures: Sequence[Measure], in_both: bool
) -> Flow:
    """The temporal union of two flows, or with `in_both` their intersection.

    The `measures` combine the two sides' values. A column that both sides have must have one type.
    Neither side needs to be coalesced.
    """
    layout = left.layout

    def kernel(ours: pa.Table, theirs: pa.Table) -> pa.Table:
        if not measures:
            if in_both:
                return layout.join(ours, theirs, {key: key for key in keys}, "semi")
            return layout.coalesce(pa.concat_tables([ours, theirs.select(ours.column_names)]), keys)
        operands = (layout.ranges(layout.coalesce(table, keys)) for table in (ours, theirs))
        sides = [with_columns(t, {_SIDE: np.full(t.num_rows, i)}) for i, t in enumerate(operands)]
        both = pa.concat_tables(sides, promote_options="default")
        counted = (*measures, Measure(_SIDE, None, "count"))
        result = Resolver(both.schema, tuple(keys), counted, order=(_SIDE,))(both)
        result = result.filter(result[_SIDE].to_numpy() == 2) if in_both else result
        return layout.from_ranges(result.drop_columns(_SIDE))

    types = resolved_types(replace(left, types={**left.types, **right.types}), keys, measures)
    return by_key([left, right], [keys, keys], kernel, types)
