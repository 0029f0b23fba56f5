"""The base of the classes that each give `TGraph` a family of methods."""

from typing import Self

from tga.plan.nodes import Node


class Planned:
    """A graph, as its plan."""

    _node: Node

    @classmethod
    def _of(cls, node: Node) -> Self:
        graph = object.__new__(cls)
        graph._node = node
        return graph
