"""The base class of `TGraph`, for its methods that are defined in their operators' files."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

from tga.errors import ArgumentError
from tga.plan.operator import Operator


class BaseGraph:
    """A graph, which is a wrapper around the root operator of its logical plan."""

    _node: Operator
    _views: Sequence[Any] = ()
    """The graph's views. They are not part of its plan, so derived graphs do not inherit them."""

    @classmethod
    def _of(cls, node: Operator) -> Self:
        graph = object.__new__(cls)
        graph._node = node
        return graph


TGraphT = TypeVar("TGraphT", bound=BaseGraph)


def plan_of(graph: object, argument: str) -> Operator:
    """The plan of an argument that must be a graph."""
    if not isinstance(graph, BaseGraph):
        raise ArgumentError(f"{argument} must be a TGraph, not {type(graph).__name__}.")
    return graph._node
