"""The options that all journeys share."""

from typing import Literal, TypedDict

from physical.kernels.journeys.arcs import LATEST_TIME, Traversal
from physical.kernels.journeys.labels import UNLIMITED, Rules
from tga.errors import ArgumentError, check_choice
from tga.plan.schema import Schema
from tga.time.domain import TimeLike
from tga.time.spans import Length, ticks_of

TraversalName = Literal["presence", "trip"]
Order = Literal["succeeds", "strictly_succeeds", "overlaps"]

_LONGEST_DELAY = 2**52


class Passing(TypedDict, total=False):
    """How edges are passed; see `earliest_arrival`."""

    start: TimeLike | None
    end: TimeLike | None
    traversal: TraversalName
    delay: Length | None
    order: Order


class JourneyOptions(Passing, total=False):
    """With the longest wait at a vertex."""

    max_wait: Length | None


def checked(schema: Schema, options: JourneyOptions, objective: int) -> tuple[Traversal, Rules]:
    """The options as the kernels take them."""
    for name in options:
        check_choice("An option", name, JourneyOptions.__annotations__)
    traversal, order = options.get("traversal", "presence"), options.get("order", "succeeds")
    check_choice("traversal", traversal, ("presence", "trip"))
    check_choice("order", order, ("succeeds", "strictly_succeeds", "overlaps"))
    given, wait = options.get("delay"), options.get("max_wait")
    if traversal == "trip" and given is not None:
        raise ArgumentError("A trip takes from its start to its end, so it can have no delay.")
    if traversal != "trip" and order == "overlaps":
        raise ArgumentError("order='overlaps' compares the periods of trips: add traversal='trip'.")
    delay = 1 if given is None else ticks_of(given, schema.time, "delay")
    if delay > _LONGEST_DELAY:
        raise ArgumentError(f"delay={given!r} is too long to compute with.")
    max_wait = UNLIMITED if wait is None else ticks_of(wait, schema.time, "max_wait")
    period = schema.time.period_of(options.get("start"), options.get("end"))
    for name, tick in zip(("start", "end"), period, strict=True):
        if options.get(name) is not None and abs(tick) > LATEST_TIME:
            raise ArgumentError(f"{name} must lie between -2**61 and 2**61, or be None.")
    return (
        Traversal(None if traversal == "trip" else delay, schema.directed, *period),
        Rules(objective, int(order == "strictly_succeeds"), max_wait, order == "overlaps"),
    )
