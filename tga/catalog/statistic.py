"""The decorator that caches a statistic on its operator."""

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
    """Decorate a function so that it runs once for each operator and arguments, in VE.

    The result is cached without regard to the session's settings, so it must not depend on them.
    """

    @wraps(compute)
    def cached(
        context: Context, node: _Node, /, *more: _Arguments.args, **named: _Arguments.kwargs
    ) -> _Figure:
        key = compute, more, *named.items()
        return node.cache.get(key, lambda: compute(context.at(), node, *more, **named))

    return cached
