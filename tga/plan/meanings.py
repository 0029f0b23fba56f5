"""What rows and values stand for: events, totals of events, or states.

The literature calls the values of states constant, and totals malleable. Unlike a grain, a meaning
is known without reading anything, so it can decide the types of a result.
"""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

TOTAL_RULES = "sum", "min", "max", "list"
"""The decomposable functions: their results for two sets of events combine into that for both."""


class Origin(StrEnum):
    """Where the rows of a relation, or the values of a property, come from."""

    STATES = "states"
    """Facts that hold for a period. They are coalesced."""
    EVENTS = "events"
    """Each row is one event. Rows never merge, even if they are simultaneous, adjacent or equal."""
    GRAINS = "grains"
    """The events of one pair in one grain are one edge."""
    LASTING = "lasting"
    """Events that hold for some time, so that each may be part of several rows."""
    MIXED = "mixed"
    """Some rows are events, and the others are not."""

    @property
    def has_events(self) -> bool:
        """Whether rows with the same identity may hold at once."""
        return self in (Origin.EVENTS, Origin.MIXED)

    @property
    def is_counted(self) -> bool:
        """Whether each row or value belongs to one moment or grain, and so adds up over time."""
        return self in (Origin.EVENTS, Origin.GRAINS)

    def combined_with(self, other: "Origin") -> "Origin":
        """The origin of a union of rows of this origin and rows of the other."""
        if self is other:
            return self
        return Origin.MIXED if self.has_events or other.has_events else Origin.LASTING


class Meaning(NamedTuple):
    """Where the values of a property come from, and the function that has made them, if any."""

    origin: Origin = Origin.STATES
    rule: str = ""
    """The function that made the values, or "" if none did.

    It is a function of `edge_agg`; "single", for the value of the one event that has an edge's key;
    or "map", for the result of an expression on totals.
    """

    @property
    def is_list(self) -> bool:
        """Whether the property lists events' values, which aggregates and weights take singly."""
        return self.rule == "list" and self.origin is not Origin.STATES

    @property
    def is_total(self) -> bool:
        """Whether the property aggregates one grain's events, and so cannot be cut or merged."""
        return self.origin is Origin.GRAINS and self.rule in (*TOTAL_RULES, "single", "map")

    @property
    def is_balance(self) -> bool:
        """Whether one event may count in the property at several times, which rules out sums."""
        return self.origin is Origin.LASTING and self.rule in ("sum", "list", "map")

    def made_by(self, function: str) -> "Meaning":
        """The meaning of the result of aggregating this property with `function`."""
        origin = Origin.GRAINS if self.origin.is_counted else self.origin
        if origin is Origin.MIXED:
            origin = Origin.STATES
        return Meaning(origin, "sum" if function == "count" else function)

    @property
    def rule_at_one_time(self) -> str | None:
        """The default function for combining values that hold at the same time, or None."""
        if self.origin.has_events or self.rule == "single":
            return "list"
        return self.rule if self.origin is not Origin.STATES and self.rule in TOTAL_RULES else None

    @property
    def rule_over_time(self) -> str | None:
        """The default function for combining values from different times, or None."""
        return None if self.is_balance else self.rule_at_one_time

    @property
    def rule_by_period(self) -> str:
        """The function that gives one value for each period of a table. For states it is "last"."""
        if self.rule_over_time and self.rule != "single":
            return self.rule_over_time
        if self.is_balance:
            return "set" if self.is_list else "last"
        if self.rule in ("sum", "min", "max", "first", "last", "any", "single"):
            return self.rule
        return "list" if self.origin is Origin.GRAINS else "last"

    @classmethod
    def computed_from(cls, inputs: Iterable["Meaning"]) -> "Meaning":
        """The meaning of an expression that reads values with these meanings."""
        inputs = [each for each in inputs if each.origin is not Origin.STATES]
        if any(each.is_balance for each in inputs):
            return cls(Origin.LASTING, "map")
        if len(set(inputs)) == 1 and inputs[0].rule in ("first", "last", "any", "single"):
            return inputs[0]
        if any(each.is_total for each in inputs):
            return cls(Origin.GRAINS, "map")
        return cls(inputs[0].origin) if inputs else STATE


STATE = Meaning()
