"""What the methods of `TGraph`, which live in their operators' files, know of it."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

from tga.errors import ArgumentError
from tga.plan.operator import Operator


class BaseGraph:
    """A graph, as its plan."""

    _node: Operator
    _views: Sequence[Any] = ()
    """They belong to this object and not to its plan, so no graph made from it has them."""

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
