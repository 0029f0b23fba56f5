"""A document's vertices and edges, as tables with periods."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from physical.dataflow.flow import arrow_schema
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START
from tga.errors import LimitError, listed, warn
from tga.io.gexf.parser import Document, Element
from tga.io.gexf.states import States, merged
from tga.io.gexf.times import Timeline
from tga.plan.schema import ENDS
from tga.tables.keys import KEY
from tga.time.domain import Ticks

MOST_CELLS = 200_000_000
"""The limit on rows times columns, for the table of vertices and for the table of edges."""

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
Row = dict[str, Any]


class Tables(NamedTuple):
    """The tables and the direction from which a `TGraph` is built."""

    vertices: pa.Table
    edges: pa.Table
    directed: bool


def tables_of(document: Document, timeline: Timeline, directed: bool | None) -> Tables:
    """The document's vertex and edge tables. Unless None, `directed` overrides the document."""
    nodes, edges = _nodes(document), document.elements["edge"]
    lives = {id: merged(timeline.periods(node.spells)) for id, node in nodes.items()}
    # The standard's default is "undirected".
    default = (document.fields or {}).get("defaultedgetype", "undirected")
    types = [edge.fields.get("type", default).lower() for edge in edges]
    if unknown := set(types) - {"directed", "undirected", "mutual"}:
        line = edges[types.index(min(unknown))].line
        raise document.error(line, f"has an edge of the unknown type {min(unknown)!r}")
    is_directed = set(types or [default]) != {"undirected"} if directed is None else directed
    arcs = [(edge, edge.fields["source"], edge.fields["target"]) for edge in edges]
    if directed is None and is_directed:
        both = (arc for arc, type in zip(arcs, types, strict=True) if type != "directed")
        if back := [(edge, dst, src) for edge, src, dst in both if src != dst]:
            warn(
                f"{document.source} has directed edges beside {len(back):,} other(s), so each of "
                "those became two, one in each direction. To overrule that, set directed."
            )
            arcs += back

    if all(node.fields.get("label", id) == id for id, node in nodes.items()):
        for node in nodes.values():  # Programs write the id as the label of a node that has none.
            node.fields.pop("label", None)
    states = States(document, "node", timeline, ["id", START, END])
    rows: Iterator[Row] = (
        values | {"id": id, **_bounds(period)}
        for id, node in nodes.items()
        for period, values in states.of(node, lives[id])
    )
    has_integers = (document.fields or {}).get("idtype") != "string" and all(map(_is_long, nodes))
    vertices = _table(rows, ["id"], [], has_integers, states, timeline)
    qualifiers = _qualifiers(document, arcs, is_directed)
    states = States(document, "edge", timeline, [*ENDS, START, END, "label", KEY])
    rows = _edge_rows(document, arcs, qualifiers, lives, states, timeline)
    return Tables(
        vertices, _table(rows, ENDS, qualifiers, has_integers, states, timeline), is_directed
    )


def _nodes(document: Document) -> dict[str, Element]:
    """The nodes by id. As in Gephi, a node that only an edge names is added, and always exists."""
    nodes: dict[str, Element] = {}
    for node in document.elements["node"]:
        if nodes.setdefault(node.fields["id"], node) is not node:
            raise document.error(node.line, f"declares the node {node.fields['id']!r} again")
    ends = (edge.fields[end] for edge in document.elements["edge"] for end in ("source", "target"))
    if missing := [id for id in dict.fromkeys(ends) if id not in nodes]:
        warn(
            f"Added {len(missing):,} node(s) that only edges of {document.source} name, such as "
            f"{listed(missing[:3])}."
        )
    return nodes | {id: Element({}, 0, []) for id in missing}


def _qualifiers(
    document: Document, arcs: Sequence[tuple[Element, str, str]], is_directed: bool
) -> dict[str, list[Any]]:
    """The `label` and `key` columns that tell the edges apart, each only if it is needed.

    The label is the edge's `label`, or else its `kind`. A key is added if some edges have the same
    ends and the same label.
    """
    labels = [edge.fields.get("label") or edge.fields.get("kind") for edge, _, _ in arcs]
    found: dict[str, list[Any]] = {"label": labels} if any(labels) else {}
    pairs = [(src, dst) if is_directed else (min(src, dst), max(src, dst)) for _, src, dst in arcs]
    if len(set(zip(pairs, labels, strict=True))) < len(arcs):
        ids = [edge.fields.get("id") for edge, _, _ in arcs]
        are_unique = None not in ids and len(set(zip(pairs, ids, strict=True))) == len(arcs)
        found[KEY] = ids if are_unique else list(map(str, range(len(arcs))))
    return found


def _edge_rows(
    document: Document,
    arcs: Sequence[tuple[Element, str, str]],
    qualifiers: dict[str, list[Any]],
    lives: dict[str, list[Ticks]],
    states: States,
    timeline: Timeline,
) -> Iterator[Row]:
    """Yield the rows of the edges, each clipped to the times at which both its nodes exist."""
    cut = 0
    for number, (edge, src, dst) in enumerate(arcs):
        own = merged(timeline.periods(edge.spells))
        life = list(_common(list(_common(own, lives[src])), lives[dst]))
        bounded = [each for each in own if each.start != MIN_TICK and each.end != OPEN]
        cut += not life or not set(bounded) <= set(life)
        identity = {"src": src, "dst": dst} | {
            name: qualifiers[name][number] for name in qualifiers
        }
        for period, values in states.of(edge, life):
            yield values | identity | _bounds(period)
    if cut:
        warn(f"Cut {cut:,} edge(s) of {document.source} to the times at which their nodes exist.")


def _common(ours: Sequence[Ticks], theirs: Sequence[Ticks]) -> Iterator[Ticks]:
    for period in ours:
        at = bisect_right(theirs, period.start, key=lambda each: each.end)
        while at < len(theirs) and theirs[at].start < period.end:
            yield period.within(theirs[at])
            at += 1


def _bounds(period: Ticks) -> Row:
    return {START: period.start, END: period.end}


def _table(
    rows: Iterator[Row],
    ids: Sequence[str],
    qualifiers: Collection[str],
    has_integers: bool,
    states: States,
    timeline: Timeline,
) -> pa.Table:
    most = MOST_CELLS // (len(ids) + 2 + len(qualifiers) + len(states.properties))
    kept = list(islice((row for row in rows if row[END] > timeline.first), most + 1))
    if len(kept) > most:
        raise LimitError(f"The GEXF file gives over {MOST_CELLS:,} cells in one table.")
    columns = {
        name: pa.array([row[name] for row in kept], pa.string()) for name in (*ids, *qualifiers)
    }
    if has_integers:
        columns |= {name: columns[name].cast(pa.int64()) for name in ids}
    time = arrow_schema({START: timeline.domain.type}).field(START).type
    columns[START] = pa.array([max(row[START], timeline.first) for row in kept], time)
    columns[END] = pa.array([None if row[END] == OPEN else row[END] for row in kept], time)
    return pa.table(columns | states.columns(kept))


def _is_long(id: str) -> bool:
    return bool(_INTEGER.fullmatch(id)) and -(2**63) <= int(id) < 2**63
