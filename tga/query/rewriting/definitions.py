"""The definitions of materialized views, and their JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

from pyspark.sql import DataFrame

from physical.columns import RESERVED_PREFIX
from tga.catalog.labels import Statistics
from tga.plan.schema import VERTICES, Direction, Side
from tga.query.parsing import parameters
from tga.query.parsing.parser import parse
from tga.query.patterns.labels import Labels, PatternEdge, narrowed
from tga.query.syntax.clauses import Mode, Statement

_REVERSED: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}
ARROWS = {"out": "-[{}]->", "in": "<-[{}]-", "both": "-[{}]-"}
_JSON_KEYS = {"vertex_labels": "stops", "kept_periods": "shows"}
"""The fields of a definition that are stored under another name in a manifest."""
_NOT_STORED = "names", "query", "helpers"


def period_column(edge: str, bound: str) -> str:
    """A connector's column for the `start` or `end` of its "first" or "last" edge."""
    return f"{RESERVED_PREFIX}{edge}_{bound}"


class Hop(NamedTuple):
    """One edge of a connector's paths."""

    labels: Labels
    direction: Direction


@dataclass(frozen=True)
class Connector:
    """A view of the matches of a chain of edges, grouped by end vertices and kept periods."""

    kind: ClassVar[str] = "connector"
    vertex_labels: tuple[Labels | None, ...]
    """The labels of each vertex; None where the pattern does not mention the label."""
    hops: tuple[Hop, ...]
    mode: Mode
    """The mode of the pattern. If it is CONTINUOUS, a row has the period that its paths share."""
    kept_periods: frozenset[str] = frozenset()
    """The edges whose periods the connector keeps: "first", "last" or both."""
    is_counted: bool = False
    """Whether each row has the number of paths that it stands for."""

    @property
    def chain(self) -> "Connector":
        """The same chain without kept periods or counts."""
        return Connector(self.vertex_labels, self.hops, self.mode)

    @property
    def edge_labels(self) -> Labels:
        """The labels of all hops."""
        return frozenset().union(*(hop.labels for hop in self.hops))

    @property
    def name(self) -> str:
        """The default name of the view, such as "2-hop Job to Job"."""
        ends = (_label_text(self.vertex_labels[end]) or "any" for end in (0, -1))
        return f"{len(self.hops)}-hop {' to '.join(ends)}"

    def reversed(self) -> "Connector":
        """The connector with its paths read from the other end. Not valid for CONSECUTIVE paths."""
        hops = tuple(Hop(labels, _REVERSED[direction]) for labels, direction in self.hops[::-1])
        kept = frozenset("first" if edge == "last" else "last" for edge in self.kept_periods)
        return replace(self, vertex_labels=self.vertex_labels[::-1], hops=hops, kept_periods=kept)

    def serves(self, wanted: "Connector") -> bool:
        """Whether this connector has all rows and columns of `wanted`.

        Its ends may allow more labels.
        """
        ends = ((self.vertex_labels[end], wanted.vertex_labels[end]) for end in (0, -1))
        return (
            (self.hops, self.vertex_labels[1:-1], self.mode)
            == (wanted.hops, wanted.vertex_labels[1:-1], wanted.mode)
            and all(
                ours is None or (theirs is not None and theirs <= ours) for ours, theirs in ends
            )
            and wanted.kept_periods <= self.kept_periods
            and (self.is_counted or not wanted.is_counted)
        )

    def fitted(self, statistics: Statistics) -> "Connector":
        """The connector with its labels narrowed for this graph, as those of a query are."""
        known = frozenset(statistics.vertices)
        vertex_labels = {
            str(i): known if own is None else own & known
            for i, own in enumerate(self.vertex_labels)
        }
        edges = []
        for i, (labels, direction) in enumerate(self.hops):
            src, dst = (i + 1, i) if direction == "in" else (i, i + 1)
            known_labels = labels & frozenset(statistics.edges)
            edges.append(PatternEdge(str(src), str(dst), known_labels, direction == "both"))
        vertex_labels, edge_labels = narrowed(vertex_labels, edges, statistics)
        hops = tuple(Hop(own, h.direction) for own, h in zip(edge_labels, self.hops, strict=True))
        if statistics.labels_are_fixed:
            return replace(self, vertex_labels=tuple(vertex_labels.values()), hops=hops)
        inner = (own if own is None else own & known for own in self.vertex_labels[1:-1])
        return replace(self, vertex_labels=(None, *inner, None), hops=hops)

    def __str__(self) -> str:
        vertices = [f"({_with_colon(labels)})" for labels in self.vertex_labels]
        arrows = [ARROWS[direction].format(_with_colon(labels)) for labels, direction in self.hops]
        steps = list(map("".join, zip(arrows, vertices[1:], strict=True)))
        times = max(n for n in range(1, len(steps) + 1) if steps[: len(steps) // n] * n == steps)
        text = f"{self.mode} {vertices[0]}{''.join(steps[: len(steps) // times])}".strip()
        if times > 1:
            text += f" x{times}"
        kept = [f"{edge} period" for edge in sorted(self.kept_periods)]
        if self.is_counted:
            kept.append("counts")
        return f"{text} with {', '.join(kept)}" if kept else text


@dataclass(frozen=True)
class Summarizer:
    """A view of the vertices and edges with some labels, including both ends of each edge."""

    kind: ClassVar[str] = "summarizer"
    vertices: Labels
    edges: Labels

    @property
    def name(self) -> str:
        """The default name of the view, such as "only File|Job"."""
        return f"only {_label_text(self.vertices if any(self.vertices) else self.edges)}"

    def labels(self, side: Side) -> Labels:
        """The vertex labels or the edge labels that the summarizer keeps."""
        return self.vertices if side is VERTICES else self.edges

    def fitted(self, statistics: Statistics) -> "Summarizer":
        """The summarizer for this graph, extended by all labels that its edges' ends have."""
        edges = self.edges & frozenset(statistics.edges)
        ends = {end for label in edges for pair in statistics.edges[label].joined for end in pair}
        return Summarizer(self.vertices & frozenset(statistics.vertices) | ends, edges)

    def __str__(self) -> str:
        return f"({_with_colon(self.vertices)}), [{_with_colon(self.edges)}]"


@dataclass(frozen=True)
class Matches:
    """A view of all matches of a whole pattern, grouped by some of their values."""

    kind: ClassVar[str] = "matches"
    key: str
    """The pattern in canonical form, with numbered variables and without its filters.

    Patterns with equal keys have the same matches.
    """
    text: str = field(compare=False)
    columns: tuple[tuple[int, str], ...]
    """For each column of the view, the number of a variable and the name of its attribute."""
    is_counted: bool
    names: tuple[str, ...] = field(default=(), compare=False)
    """The names of the variables, as `text` has them, in the order of their numbers."""
    query: Statement | None = field(default=None, compare=False)
    """A query that contains the pattern, from which the view is built."""
    helpers: tuple[Connector, ...] = field(default=(), compare=False)
    """Temporary connectors that are built first, to speed up building this view."""

    @property
    def name(self) -> str:
        """The default name of the view.

        It is a constant, as the pattern may be too long for one.
        """
        return "all matches"

    def serves(self, wanted: "Matches") -> bool:
        """Whether this view has all rows and columns of `wanted`."""
        has_counts = self.is_counted or not wanted.is_counted
        return self.key == wanted.key and set(wanted.columns) <= set(self.columns) and has_counts

    def fitted(self, statistics: Statistics) -> "Matches":
        """The definition unchanged, as its query is checked against the graph when it is built."""
        return self

    def __str__(self) -> str:
        owners = dict(enumerate(self.names))
        kept = [f"{owners.get(number, number)}.{name}" for number, name in self.columns]
        kept += ["counts"] if self.is_counted else []
        return f"{self.text} with {', '.join(kept)}"


Definition = Connector | Summarizer | Matches


@dataclass(frozen=True, eq=False)
class View:
    """A materialized view.

    Its sizes are estimates until it is built and has `tables`. Times in the tables are in ticks.
    """

    name: str
    definition: Definition
    rows: int
    paths: int = 0
    """The number of paths that the view's rows stand for, if the view counts them."""
    is_acyclic: bool = False
    """Whether the edges with a connector's labels are known to form no cycle, ignoring time."""
    tables: Mapping[str, DataFrame] | None = None

    def to_json(self) -> dict[str, Any]:
        """The view's name, definition and sizes as JSON, for a store's manifest."""
        stored = ((k, v) for k, v in vars(self.definition).items() if k not in _NOT_STORED)
        fields = {_JSON_KEYS.get(name, name): _json_value(value) for name, value in stored}
        if isinstance(own := self.definition, Matches) and own.query and own.query.written:
            text, given = own.query.written
            fields |= {"query": text, "parameters": parameters.to_json(given)}
            fields["helpers"] = [View(each.name, each, 0).to_json() for each in own.helpers]
        figures = {"rows": self.rows, "paths": self.paths, "is_acyclic": self.is_acyclic}
        return {"name": self.name, self.definition.kind: fields} | figures

    @classmethod
    def from_json(cls, found: Mapping[str, Any], tables: Mapping[str, DataFrame]) -> "View":
        """Rebuild a view from its entry in a store's manifest, and its tables."""
        definition: Definition
        if own := found.get("connector"):
            definition = Connector(
                tuple(None if labels is None else frozenset(labels) for labels in own["stops"]),
                tuple(Hop(frozenset(labels), direction) for labels, direction in own["hops"]),
                own["mode"],
                frozenset(own["shows"]),
                own["is_counted"],
            )
        elif own := found.get("matches"):
            columns = tuple((number, name) for number, name in own["columns"])
            definition = Matches(own["key"], own["text"], columns, own["is_counted"])
            if "query" in own:
                query = parse(own["query"], parameters.from_json(own["parameters"]))
                helpers: Any = tuple(cls.from_json(each, {}).definition for each in own["helpers"])
                definition = replace(definition, query=query, helpers=helpers)
        else:
            definition = Summarizer(*(frozenset(found["summarizer"][side.value]) for side in Side))
        figures = found["rows"], found["paths"], found["is_acyclic"]
        return cls(found["name"], definition, *figures, tables)


def _label_text(labels: Labels | None) -> str:
    names = sorted(str(label) for label in labels or ())
    return "" if labels == {None} else "|".join(names if len(names) <= 4 else [*names[:4], "..."])


def _with_colon(labels: Labels | None) -> str:
    return f":{text}" if (text := _label_text(labels)) else ""


def _json_value(value: Any) -> Any:
    if isinstance(value, frozenset):
        return sorted(value, key=str)
    return list(map(_json_value, value)) if isinstance(value, tuple) else value
