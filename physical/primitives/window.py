"""Split and resolve in one kernel, so that a long state is not cut once per window."""

from collections.abc import Mapping, Sequence
from functools import partial

from pyspark.sql.types import DataType

from physical.exchange import by_key
from physical.flow import Flow, arrow_schema
from physical.kernels import windows
from physical.kernels.grains import Counting, are_even
from physical.kernels.measures import Measure
from physical.kernels.resolve import Resolver
from physical.primitives.resolve import resolved_types


def summarize(
    flow: Flow,
    keys: Sequence[str],
    grid: windows.Windows,
    quantifier: windows.Quantifier,
    measures: Sequence[Measure],
    time: DataType,
    countings: Mapping[str, Counting],
) -> Flow:
    """Each key's measures per window. The rows of a key must not overlap.

    The outputs in `countings` count a row once for each of its grains.
    """
    kernel = partial(
        windows.summarize,
        windows=grid,
        quantifier=quantifier,
        resolver=Resolver(flow.arrow_schema, tuple(keys), tuple(measures)),
        time=arrow_schema({"time": time}).types[0],
        countings=countings,
    )
    is_uneven = not all(are_even(grid.grid, counting.grain) for counting in countings.values())
    if is_uneven or any(measure.function == "history" for measure in measures):
        gathered = by_key([flow], [keys], lambda table: table, flow.types)
        flow = gathered.in_portions(keys, grid.touched)
    return by_key([flow], [keys], kernel, resolved_types(flow, keys, measures, time))
