"""Coalesce: equal rows whose periods meet or overlap become one."""

from collections.abc import Sequence
from functools import partial

from physical.exchange import by_key
from physical.flow import Flow


def coalesce(flow: Flow, keys: Sequence[str], has_hubs: bool = False) -> Flow:
    """Maximal periods. Rows of one key that overlap must agree in their other columns.

    With `has_hubs`, each task merges its own rows before the shuffle, against skew.
    """
    merge = partial(flow.layout.coalesce, keys=keys)
    return by_key([flow], [keys], merge, flow.types, [merge if has_hubs else None])
