"""Finding and settling rows that give one key different values at one time."""

from collections.abc import Sequence
from functools import partial

from physical.columns import RESERVED_PREFIX
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.dataflow.row_order import with_positions
from physical.kernels.temporal import conflicts

_POSITION = f"{RESERVED_PREFIX}position"


def conflicting_rows(flow: Flow, keys: Sequence[str]) -> Flow:
    """The rows that overlap a row with the same key and other values."""
    return by_key([flow], [keys], partial(conflicts.conflicting_rows, keys=keys), flow.types)


def latest_rows(flow: Flow, keys: Sequence[str]) -> Flow:
    """Keep one row per key at each time: the latest to start, or on a tie the last in the table."""
    numbered = flow.transform(lambda rows: with_positions(rows, _POSITION))
    kernel = partial(conflicts.latest_rows, keys=keys, position=_POSITION)
    return by_key([numbered], [keys], kernel, flow.types)
