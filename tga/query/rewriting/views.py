"""What a view holds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from physical.columns import RESERVED_PREFIX
from tga.catalog.labels import Statistics
from tga.plan.schema import VERTICES, Direction, Side
from tga.query.labels import Labels, Tie, narrowed
from tga.query.syntax import Mode

PATHS = "paths"
"""The one table of a connector."""
_TURNED: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}
_ARROWS = {"out": "-[{}]->", "in": "<-[{}]-", "both": "-[{}]-"}


def shown_column(edge: str, bound: str) -> str:
    """A connector's column for the `start` or `end` of its "first" or "last" edge."""
    return f"{RESERVED_PREFIX}{edge}_{bound}"


class Hop(NamedTuple):
    """One edge of a connector's paths."""

    labels: Labels
    direction: Direction


@dataclass(frozen=True)
class Connector:
    """The matches of a chain of edges, merged where their ends and all that is kept agree."""

    stops: tuple[Labels | None, ...]
    """The labels of each vertex; None where the pattern does not mention the label."""
    hops: tuple[Hop, ...]
    mode: Mode
    """If it is CONTINUOUS, a row has the period that its paths share."""
    shows: frozenset[str] = frozenset()
    """Whose periods are kept, of the "first" and the "last" edge."""
    is_counted: bool = False
    """Whether a row has the number of its paths."""

    @property
    def chain(self) -> "Connector":
        """With only the ends kept."""
        return Connector(self.stops, self.hops, self.mode)

    @property
    def edge_labels(self) -> Labels:
        """Those of all hops."""
        return frozenset().union(*(hop.labels for hop in self.hops))

    @property
    def name(self) -> str:
        """Such as "2-hop Job to Job"."""
        ends = (_written(self.stops[end]) or "any" for end in (0, -1))
        return f"{len(self.hops)}-hop {' to '.join(ends)}"

    def reversed(self) -> "Connector":
        """The same paths from their other end, unless they are CONSECUTIVE."""
        hops = tuple(Hop(labels, _TURNED[direction]) for labels, direction in self.hops[::-1])
        shows = frozenset("first" if edge == "last" else "last" for edge in self.shows)
        return replace(self, stops=self.stops[::-1], hops=hops, shows=shows)

    def serves(self, wanted: "Connector") -> bool:
        """Whether it has those paths, and what is asked about them. It may have other ends too."""
        ends = ((self.stops[end], wanted.stops[end]) for end in (0, -1))
        return (
            (self.hops, self.stops[1:-1], self.mode)
            == (wanted.hops, wanted.stops[1:-1], wanted.mode)
            and all(
                ours is None or (theirs is not None and theirs <= ours) for ours, theirs in ends
            )
            and wanted.shows <= self.shows
            and wanted.is_counted <= self.is_counted
        )

    def fitted(self, statistics: Statistics) -> "Connector":
        """The same paths of a graph with these statistics, as a query's would be described."""
        known = frozenset(statistics.vertices)
        stops = {str(i): known if own is None else own & known for i, own in enumerate(self.stops)}
        ties = []
        for i, (labels, way) in enumerate(self.hops):
            src, dst = (i + 1, i) if way == "in" else (i, i + 1)
            ties.append(
                Tie(str(src), str(dst), labels & frozenset(statistics.edges), way == "both")
            )
        at, along = narrowed(stops, ties, statistics)
        hops = tuple(
            Hop(labels, hop.direction) for labels, hop in zip(along, self.hops, strict=True)
        )
        if statistics.labels_are_fixed:
            return replace(self, stops=tuple(at.values()), hops=hops)
        inner = (own if own is None else own & known for own in self.stops[1:-1])
        return replace(self, stops=(None, *inner, None), hops=hops)

    def __str__(self) -> str:
        stops = [f"({_with_colon(labels)})" for labels in self.stops]
        arrows = [_ARROWS[way].format(_with_colon(labels)) for labels, way in self.hops]
        steps = list(map("".join, zip(arrows, stops[1:], strict=True)))
        times = max(n for n in range(1, len(steps) + 1) if steps[: len(steps) // n] * n == steps)
        pattern = stops[0] + "".join(steps[: len(steps) // times]) + f" x{times}" * (times > 1)
        kept = [f"{edge} period" for edge in sorted(self.shows)] + ["counts"] * self.is_counted
        return f"{self.mode} {pattern}".strip() + f" with {', '.join(kept)}" * bool(kept)


@dataclass(frozen=True)
class Summarizer:
    """The vertices and edges with some labels. The ends of these edges are among these vertices."""

    vertices: Labels
    edges: Labels

    @property
    def name(self) -> str:
        """Such as "only File|Job"."""
        return f"only {_written(self.vertices if any(self.vertices) else self.edges)}"

    def labels(self, side: Side) -> Labels:
        """Those of one side."""
        return self.vertices if side is VERTICES else self.edges

    def fitted(self, statistics: Statistics) -> "Summarizer":
        """With every label that the ends of its edges have in a graph with these statistics."""
        edges = self.edges & frozenset(statistics.edges)
        ends = {end for label in edges for pair in statistics.edges[label].joined for end in pair}
        return Summarizer(self.vertices & frozenset(statistics.vertices) | ends, edges)

    def __str__(self) -> str:
        return f"({_with_colon(self.vertices)}), [{_with_colon(self.edges)}]"


Definition = Connector | Summarizer


@dataclass(frozen=True, eq=False)
class View:
    """A definition with its size, by estimate until it has its `tables`, whose times are ticks."""

    name: str
    definition: Definition
    rows: int
    paths: int = 0
    """How many a connector's rows stand for, if they are counted."""
    is_acyclic: bool = False
    """Whether the edges with a connector's labels are known to form no cycle, at whatever times."""
    tables: Mapping[str, DataFrame] | None = None

    def to_json(self) -> dict[str, Any]:
        """For a manifest."""
        kind = "connector" if isinstance(self.definition, Connector) else "summarizer"
        figures = {"rows": self.rows, "paths": self.paths, "is_acyclic": self.is_acyclic}
        return {"name": self.name, kind: _plain(asdict(self.definition))} | figures

    @classmethod
    def from_json(cls, found: Mapping[str, Any], tables: Mapping[str, DataFrame]) -> "View":
        """From a manifest."""
        definition: Definition
        if own := found.get("connector"):
            definition = Connector(
                tuple(None if stop is None else frozenset(stop) for stop in own["stops"]),
                tuple(Hop(frozenset(labels), way) for labels, way in own["hops"]),
                own["mode"],
                frozenset(own["shows"]),
                own["is_counted"],
            )
        else:
            definition = Summarizer(*(frozenset(found["summarizer"][side.value]) for side in Side))
        figures = found["rows"], found["paths"], found["is_acyclic"]
        return cls(found["name"], definition, *figures, tables)


def _written(labels: Labels | None) -> str:
    names = sorted(str(label) for label in labels or ())
    return "" if labels == {None} else "|".join(names[:4]) + "|..." * (len(names) > 4)


def _with_colon(labels: Labels | None) -> str:
    return f":{text}" if (text := _written(labels)) else ""


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, frozenset):
        return sorted(value, key=str)
    return list(map(_plain, value)) if isinstance(value, tuple) else value
