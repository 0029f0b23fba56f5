"""Constrain: rows are cut to the time in which another relation has a matching row."""

from collections.abc import Mapping

from physical.dataflow.flow import Flow
from physical.primitives.join import temporal_join


def constrain(flow: Flow, other: Flow, on: Mapping[str, str]) -> Flow:
    """The part of each row during which `other` has a matching row."""
    return temporal_join(flow, other, on, "semi")
