"""What the planner knows about each label. Counts are exact; histograms come from a sample."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any

from tga.plan.schema import ENDS, VERTICES, Side

Label = str | None


@dataclass(frozen=True)
class Histogram:
    """The distribution of one property's values, or of its elements if it is an array.

    Shares are fractions of all rows of the label.
    """

    present: float
    common: dict[str, list[float]]
    """The share of each frequent value, within each quartile of the rows' start times."""
    other: float
    """The average share of a value that is not in `common`."""
    quantiles: list[float]
    """The quantiles of the values. The list is empty unless they are numbers."""


@dataclass(frozen=True)
class Degrees:
    """The degrees of the vertices with one `label`, at one `end` of the edges with one label."""

    end: str
    label: Label
    edges: int
    vertices: int
    squares: float
    """The sum of the squares of the vertices' degrees."""
    hubs: dict[str, int] = field(default_factory=dict)
    """The degrees of the busiest vertices, by the `key_of` their ids."""


@dataclass(frozen=True)
class LabelStatistics:
    """The statistics of the vertices, or of the edges, that have one label."""

    label: Label
    states: int
    lives: int
    """The number of maximal periods in which an entity exists."""
    entities: int
    loops: int
    starts: list[float]
    """The quantiles of the start times, in ticks. Every fourth bounds a histogram's quartile."""
    ends: list[float]
    histograms: dict[str, Histogram]
    degrees: list[Degrees]
    links: list[list[Label]] | None = None
    """The pairs of labels at `src` and `dst`, or None if every pair from `degrees` may occur."""

    @property
    def joined(self) -> list[tuple[Label, Label]]:
        """The pairs of vertex labels that an edge with this label may connect."""
        ends = ([each.label for each in self.degrees if each.end == end] for end in ENDS)
        return [(src, dst) for src, dst in self.links or product(*ends)]


@dataclass(frozen=True)
class Statistics:
    """The statistics of every vertex label and edge label."""

    vertices: Mapping[Label, LabelStatistics]
    edges: Mapping[Label, LabelStatistics]
    labels_are_fixed: bool
    """Whether every vertex has the same label, or none, throughout its life."""

    def of(self, side: Side, labels: Collection[Label] | None = None) -> list[LabelStatistics]:
        """The statistics of some labels, or of all."""
        known = self.vertices if side is VERTICES else self.edges
        return [each for label, each in known.items() if labels is None or label in labels]

    def to_json(self) -> dict[str, Any]:
        """The statistics as JSON, for a stored graph's manifest."""
        sides = {side.value: [asdict(each) for each in self.of(side)] for side in Side}
        return sides | {"labels_are_fixed": self.labels_are_fixed}

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> "Statistics":
        """Read the statistics from the JSON that `to_json` gives."""

        def label_of(own: dict[str, Any]) -> LabelStatistics:
            nested: dict[str, Any] = {
                "histograms": {name: Histogram(**h) for name, h in own["histograms"].items()},
                "degrees": [Degrees(**each) for each in own["degrees"]],
            }
            return LabelStatistics(**own | nested)

        vertices, edges = ({own["label"]: label_of(own) for own in found[s.value]} for s in Side)
        return cls(vertices, edges, found["labels_are_fixed"])


def key_of(value: object) -> str:
    """A value's name in a histogram."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)[:100]
