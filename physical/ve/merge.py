"""Union and intersection of two relations with the same keys."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels.arrays import with_columns
from physical.kernels.coalesce import coalesce
from physical.kernels.measures import Measure
from physical.kernels.overlap import join
from physical.kernels.resolve import Resolver
from physical.primitives.resolve import resolved_types

_SIDE = "__tga_side"


def merge(
    left: Flow, right: Flow, keys: Sequence[str], measures: Sequence[Measure], in_both: bool
) -> Flow:
    """What either side has, or if `in_both` what both have, with their values resolved.

    A column that both sides have must have one type. Each side may repeat its own rows.
    """

    def kernel(ours: pa.Table, theirs: pa.Table) -> pa.Table:
        if not measures:
            on = {key: key for key in keys}
            return join(ours, theirs, on, "semi") if in_both else pa.concat_tables([ours, theirs])
        sides = [
            with_columns(table, {_SIDE: np.full(table.num_rows, side)})
            for side, table in enumerate([coalesce(ours, keys), coalesce(theirs, keys)])
        ]
        both = pa.concat_tables(sides, promote_options="default")
        counted = (*measures, Measure(_SIDE, None, "count"))
        result = Resolver(both.schema, tuple(keys), counted, order=(_SIDE,))(both)
        return result.filter(result[_SIDE].to_numpy() == 2) if in_both else result

    types = resolved_types({**left.types, **right.types}, keys, measures)
    return by_key([left, right], [keys, keys], kernel, types)
