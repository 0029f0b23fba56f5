"""How a figure gets into the catalog."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from tga.plan.operator import Context, Operator

_Arguments = ParamSpec("_Arguments")
_Node = TypeVar("_Node", bound=Operator)
_Figure = TypeVar("_Figure")


def statistic(
    compute: Callable[Concatenate[Context, _Node, _Arguments], _Figure],
) -> Callable[Concatenate[Context, _Node, _Arguments], _Figure]:
    """Compute a fact about a graph once, in VE. It must not depend on the session's settings."""

    @wraps(compute)
    def cached(
        context: Context, node: _Node, /, *more: _Arguments.args, **named: _Arguments.kwargs
    ) -> _Figure:
        key = compute, more, *named.items()
        return node.cache.get(key, lambda: compute(context.at(), node, *more, **named))

    return cached
