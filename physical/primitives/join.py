"""Temporal join, and the primitives that match two relations in the same way."""

from collections.abc import Mapping
from functools import partial

from physical.columns import PERIOD
from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels import overlap


def temporal_join(left: Flow, right: Flow, on: Mapping[str, str], how: overlap.How) -> Flow:
    """Join at every time point. `on` maps columns of `left` to those of `right`; nulls match."""
    types = dict(left.types)
    if how in ("semi", "anti"):
        right = right.select([*on.values(), *PERIOD])
    types |= {name: kind for name, kind in right.types.items() if name not in on.values()}
    kernel = partial(overlap.join, on=on, how=how)
    return by_key([left, right], [list(on), list(on.values())], kernel, types)


def constrain(flow: Flow, other: Flow, on: Mapping[str, str]) -> Flow:
    """The part of each row during which `other` has a matching row."""
    return temporal_join(flow, other, on, "semi")


def normalize(flow: Flow, other: Flow, on: Mapping[str, str]) -> Flow:
    """Each row, cut wherever a matching row of `other` starts or ends."""
    other = other.select([*on.values(), *PERIOD])
    kernel = partial(overlap.normalize, on=on)
    return by_key([flow, other], [list(on), list(on.values())], kernel, flow.types)
