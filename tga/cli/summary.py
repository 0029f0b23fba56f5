"""What `tga info` says about a graph."""

from pyspark.sql import functions as F

from physical.columns import types_of
from tga.cli.detection import Opened
from tga.plan.meanings import Origin
from tga.plan.schema import EDGES, VERTICES, Side

_KINDS = {
    "events": "timestamped edges",
    "edges": "edges with periods",
    "changes": "a log of additions and deletions",
    "gexf": "a graph in GEXF",
    "gtfs": "a day of a GTFS feed",
    "ldbc": "LDBC's social network",
    "portal": "an archive of Portal",
    "stored": "a stored graph",
}


def summary(opened: Opened) -> dict[str, str]:
    """The facts to print: what was detected, the lifetime, and the counts and properties."""
    graph = opened.graph
    facts = {"holds": _KINDS[opened.kind], **opened.facts}
    facts["direction"] = "directed" if graph.directed else "undirected"
    for side, rows in ((VERTICES, graph.vertices), (EDGES, graph.edges)):
        types = {name: kind.simpleString() for name, kind in types_of(rows).items()}
        if side is VERTICES:
            zone = f" in {graph.timezone}" if types["start"] == "timestamp" else ""
            facts |= {"id type": types["id"], "time type": types["start"] + zone}
            life = graph.lifetime
            end = "open" if life is None or life.end is None else life.end
            facts["lifetime"] = "empty" if life is None else f"{life.start} to {end}"
            if (grain := graph.grain) is not None:
                facts["grain"] = str(grain)
        keys = side.keys_among(types)
        entities, states = rows.agg(F.count_distinct(F.struct(*keys)), F.count("*")).collect()[0]
        if graph._node.schema[side].origin is Origin.EVENTS:
            facts[side.value] = f"{states:,} events"
        else:
            facts[side.value] = f"{entities:,}, in {states:,} periods"
        if properties := _properties(types, side):
            facts[f"properties of {side.value}"] = properties
    return facts


def _properties(types: dict[str, str], side: Side) -> str:
    fixed = (*side.ids, "start", "end")
    return ", ".join(f"{name} ({kind})" for name, kind in types.items() if name not in fixed)
