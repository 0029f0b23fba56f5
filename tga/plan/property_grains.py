"""How a graph's values were measured, which says how often each counts over time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

from physical.columns import RESERVED_PREFIX
from physical.kernels.arrays.tables import MIN_TICK, OPEN
from tga.plan.foresight import Foresight
from tga.plan.schema import Relation, Side
from tga.time.domain import Ticks
from tga.time.grain import Grain

EXISTENCE = f"{RESERVED_PREFIX}existence"
"""The name of a pseudo-property whose grain is the grain of a vertex's or edge's existence."""


@dataclass(frozen=True)
class PropertyGrain:
    """The grain that one property was measured for. It is None for values given with periods."""

    grain: Grain | None = None
    is_mixed: bool = False
    """Whether the property mixes different grains, or values with a grain and values without."""

    @classmethod
    def computed_from(cls, inputs: Iterable["PropertyGrain"]) -> "PropertyGrain":
        """The grain of a value computed from these inputs: their grain, if they have just one."""
        inputs = list(inputs)
        grains = {each.grain for each in inputs} - {None}
        is_mixed = len(grains) > 1 or any(each.is_mixed for each in inputs)
        return cls(None if is_mixed else next(iter(grains), None), is_mixed)

    def either(self, other: "PropertyGrain") -> "PropertyGrain":
        """The grain of a value that comes from either property, as in a union."""
        return self if self == other else PropertyGrain(is_mixed=True)


class Cuts(IntEnum):
    """What may have made rows start or end inside a grain."""

    NONE = 0
    SLICES = 1
    PERIODS = 2
    """The periods of a table, or the grains of another graph."""
    REGROUPING = 3
    """A value may have moved from one group to another."""


@dataclass(frozen=True)
class Grains:
    """The grain of a graph and of each of its properties. An unlisted property has no grain."""

    grain: Grain | None = None
    properties: Mapping[tuple[Side, str], PropertyGrain] = field(default_factory=dict)
    cuts: Cuts = Cuts.PERIODS
    foresight: Foresight = field(default_factory=Foresight)
    sliced_at: frozenset[int] = frozenset()
    """The times at which a slice has cut the graph."""

    @classmethod
    def declared(cls, grain: Grain | None, side: Side, relation: Relation) -> "Grains":
        """The grains of a table for which the user has given `grain=`."""
        names = EXISTENCE, *relation.properties
        properties = {(side, name): PropertyGrain(grain) for name in names}
        return cls(grain, properties, foresight=Foresight().then(grain))

    def of(self, side: Side, name: str) -> PropertyGrain:
        """The grain of one property, or of `EXISTENCE`."""
        return self.properties.get((side, name), PropertyGrain())

    def with_properties(self, side: Side, properties: Mapping[str, PropertyGrain]) -> "Grains":
        """A copy with the grains of these properties added or replaced."""
        added = {(side, name): measured for name, measured in properties.items()}
        return replace(self, properties={**self.properties, **added})

    def cut_by(self, cuts: Cuts) -> "Grains":
        """The grains after an operator that may cut rows inside a grain."""
        return replace(self, cuts=max(self.cuts, cuts))

    def sliced(self, period: Ticks) -> "Grains":
        """The grains after a slice."""
        bounds = self.sliced_at.union(period) - {MIN_TICK, OPEN}
        after = replace(self, sliced_at=bounds)
        return after.cut_by(Cuts.SLICES) if self.grain and self.grain.is_cut_by(period) else after

    def combined_with(self, other: "Grains") -> "Grains":
        """The grains of a graph made from two. The caller must add the grains of its properties."""
        foresight, bounds = (
            self.foresight.combined_with(other.foresight),
            self.sliced_at | other.sliced_at,
        )
        if self.grain == other.grain:
            return Grains(self.grain, {}, max(self.cuts, other.cuts), foresight, bounds)
        only = None if self.grain and other.grain else self.grain or other.grain
        return Grains(only, {}, max(self.cuts, other.cuts, Cuts.PERIODS), foresight, bounds)

    def reading_ends(self, reads_ends: bool) -> "Grains":
        """The grains after an operator whose expressions may see when a row will end."""
        sees_ends = reads_ends or self.foresight.sees_ends
        return replace(self, foresight=replace(self.foresight, sees_ends=sees_ends))

    def cut_by_table(self) -> "Grains":
        """The grains after an operator that also reads a table with periods."""
        both = self.foresight.combined_with(Foresight())
        return replace(self, foresight=both).cut_by(Cuts.PERIODS)
