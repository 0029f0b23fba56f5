"""The options that all journeys share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Literal, NamedTuple, TypeVar, cast

from physical.columns import PERIOD
from physical.kernels.journeys.arcs import LATEST_TIME, Traversal
from physical.kernels.journeys.labels import UNLIMITED, Rules
from tga.algorithms.journeys.timetables import is_timetable
from tga.errors import ArgumentError, check_choice
from tga.plan.schema import Schema
from tga.time.domain import TimeLike
from tga.time.spans import Length, ticks_of

TraversalName = Literal["presence", "trip"]
Order = Literal["succeeds", "strictly_succeeds", "overlaps"]

_LONGEST_DELAY = 2**52
_Method = TypeVar("_Method", bound=Callable[..., Any])


class JourneyOptions(NamedTuple):
    """The options as the user gave them, not yet checked."""

    start: TimeLike | None
    end: TimeLike | None
    traversal: TraversalName | None
    delay: Length | None
    order: Order
    max_wait: Length | None

    def checked(self, schema: Schema, objective: int) -> tuple[Traversal, Rules]:
        """Validate the options, and convert them to the kernels' `Traversal` and `Rules`."""
        start, end, traversal, given, order, wait = self
        if traversal is None:
            traversal = "trip" if is_timetable(schema) else "presence"
        check_choice("traversal", traversal, ("presence", "trip"))
        check_choice("order", order, ("succeeds", "strictly_succeeds", "overlaps"))
        if traversal == "trip" and given is not None:
            raise ArgumentError(
                "A trip takes from its start to its end, so it can have no delay. "
                "That is for traversal='presence'."
            )
        if traversal != "trip" and order == "overlaps":
            raise ArgumentError(
                "order='overlaps' compares the periods of trips: add traversal='trip'."
            )
        delay = 1 if given is None else ticks_of(given, schema.time, "delay")
        if delay > _LONGEST_DELAY:
            raise ArgumentError(f"delay={given!r} is too long to compute with.")
        max_wait = UNLIMITED if wait is None else ticks_of(wait, schema.time, "max_wait")
        period = schema.time.period_of(start, end)
        for name, bound, tick in zip(PERIOD, (start, end), period, strict=True):
            if bound is not None and abs(tick) > LATEST_TIME:
                raise ArgumentError(f"{name} must lie between -2**61 and 2**61, or be None.")
        return (
            Traversal(None if traversal == "trip" else delay, schema.directed, *period),
            Rules(objective, int(order == "strictly_succeeds"), max_wait, order == "overlaps"),
        )


def takes_journey_options(method: _Method) -> _Method:
    """Decorate a method so that a misspelt option raises an error with the nearest valid name."""
    known = inspect.signature(method).parameters

    @wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            check_choice("An option", name, JourneyOptions._fields)
        return method(*arguments, **keywords)

    return cast(_Method, call)
