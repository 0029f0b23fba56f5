"""`connector` and `summarize`, from the algebra and `match`."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.columns import PERIOD
from physical.kernels.arrays import START
from tga import results
from tga.errors import ArgumentError, check_choice, check_count, check_flag, nearest, warn
from tga.operators import analytics, sets, summaries, unary
from tga.plan import nodes as n
from tga.plan.facts import vertices_follow_edges
from tga.plan.measures import Aggregations
from tga.plan.schema import EDGE_QUALIFIERS, EDGES, ENDS, VERTICES, Side
from tga.query import matching
from tga.query.census import known_statistics

PathKind = Literal["continuous", "pairwise", "consecutive", "any"]
Names = str | Iterable[str] | None

_IN, _OUT = "tga in-degree", "tga out-degree"


def connector(
    node: n.Node,
    hops: int | tuple[int, int],
    vertex_label: str | None,
    edge_labels: Names,
    source_to_sink: bool,
    kind: PathKind,
) -> n.Node:
    """The node for `connector`."""
    check_choice("kind", kind, ("continuous", "pairwise", "consecutive", "any"))
    check_flag("source_to_sink", source_to_sink)
    lengths = hops if isinstance(hops, tuple | list) and len(hops) == 2 else (hops, hops)
    least = check_count("hops", lengths[0], 1)
    most = check_count("The greater of hops", lengths[1], least)
    if source_to_sink and not node.schema.directed:
        raise ArgumentError("An undirected graph has no sources and sinks.")
    along = None if edge_labels is None else _listed(edge_labels, "edge_labels")
    if along == []:
        raise ArgumentError("edge_labels is empty. To follow all edges, leave it out.")
    labels = {f"e{number}": label for number, label in enumerate(along or ())}
    choice = ":" + "|".join(f"${name}" for name in labels) if labels else ""
    at = "" if vertex_label is None else ":$vertex"
    pattern = f"(a{at})-[e{choice}*{least}..{most}]->(b{at})"
    if not node.schema.directed:  # A path matches from either end, unless time gives it an order.
        pattern += " WHERE a.id <= b.id" + " OR size(e) > 1" * (kind == "consecutive")
    parameters: dict[str, Any] = labels | ({} if vertex_label is None else {"vertex": vertex_label})
    returned = "a.id AS src, b.id AS dst"
    if kind == "continuous":
        query = f"MATCH {pattern} RETURN {returned}, count(*) AS paths OVER TIME"
        edges, count = matching.match(node, query, None, parameters, ()), ("paths", "sum")
    else:
        last = "if(size(array_compact(e.end)) = size(e), array_max(e.end), null)"
        returned += f", array_min(e.start) AS start, {last} AS end"
        if vertex_label is not None:  # An end matches once for each time that it has the label.
            path = ", ".join(f"e.{name}" for name in (*node.schema.edges.keys, START))
            returned = f"DISTINCT {returned}, {path}"
        query = f"MATCH {kind.upper() * (kind != 'any')} {pattern} RETURN {returned}"
        edges = matching.match(node, query, None, parameters, ()).select(*ENDS, *PERIOD)
        count = "*", "count"
    if kind == "consecutive" and vertices_follow_edges(node):
        warn(
            "Each vertex here exists only while it has an edge, and a connector's edge only while "
            "both of its ends do, so most paths will not show. Read the log with "
            "vertices='since_first', or list them with MATCH CONSECUTIVE."
        )
    targets = _with_labels(node, VERTICES, vertex_label, None)
    if source_to_sink:
        outer = _sources_and_sinks(_with_labels(node, EDGES, along, None), kind == "continuous")
        targets = unary.filtered(targets, VERTICES, outer)
    return sets.with_created_edges(
        targets,
        edges,
        None,
        {VERTICES: None, EDGES: {"paths": count}},
        "drop",
        kind == "continuous",
    )


def summary(
    node: n.Node,
    kept: Mapping[Side, Names],
    dropped: Mapping[Side, Names],
    supervertices: Names,
    superedges: bool,
    named: Mapping[Side, Aggregations | None],
    default: str,
) -> n.Node:
    """The node for `summarize`."""
    check_flag("superedges", superedges)
    if named[VERTICES] and supervertices is None:
        raise ArgumentError("vertex_agg resolves the properties of supervertices: give those too.")
    if named[EDGES] and supervertices is None and not superedges:
        raise ArgumentError("edge_agg needs supervertices, or superedges=True.")
    whole = node
    for side in Side:
        keep = None if kept[side] is None else _listed(kept[side], "Labels")
        drop = None if dropped[side] is None else _listed(dropped[side], "Labels")
        _warn_of_unknown(whole, side, [*(keep or ()), *(drop or ())])
        node = _with_labels(node, side, keep, drop)
    if superedges and supervertices is not None:  # Grouping merges all edges of one label.
        node = sets.with_created_edges(
            node, _told_apart_by_key(node), None, dict.fromkeys(Side), "any", is_derived=True
        )
    elif superedges:
        edges = results.states(node, EDGES).drop(*EDGE_QUALIFIERS)
        return sets.with_created_edges(node, edges, None, named, default, is_derived=True)
    if supervertices is None:
        return node
    return summaries.grouped(node, _listed(supervertices, "supervertices"), named, default)


def _warn_of_unknown(node: n.Node, side: Side, labels: list[str]) -> None:
    """If the graph's labels are known already: to find them would take a job."""
    if statistics := known_statistics(node):
        known = [own.label for own in statistics.of(side) if own.label]
        for label in sorted(set(labels) - set(known)):
            warn(f"None of the {side} has the label {label!r}.{nearest(label, known, cutoff=0.6)}")


def _told_apart_by_key(node: n.Node) -> Any:
    edges = results.states(node, EDGES)
    qualifiers = [name for name in EDGE_QUALIFIERS if name in edges.columns]
    return (
        edges.withColumn("key", F.to_json(F.struct(*qualifiers))).drop("label")
        if qualifiers
        else edges
    )


def _with_labels(node: n.Node, side: Side, kept: Names, dropped: Names) -> n.Node:
    if kept is None and dropped is None:
        return node
    if "label" not in node.schema[side].types:
        raise ArgumentError(f"The graph's {side} have no labels.")

    def has_one(given: Names) -> Column:
        labels = _listed(given, "Labels")
        return F.coalesce(F.col("label").cast("string").isin(labels), F.lit(False))

    return unary.filtered(
        node, side, (F.lit(True) if kept is None else has_one(kept)) & ~has_one(dropped)
    )


def _sources_and_sinks(node: n.Node, at_each_time: bool) -> Any:
    """A table of the vertices that have edges on one side only."""
    if at_each_time:
        degrees = analytics.with_degree(analytics.with_degree(node, "in", _IN), "out", _OUT)
        rows = results.states(degrees, VERTICES).where(f"(`{_IN}` = 0) != (`{_OUT}` = 0)")
        return rows.select("id", "start", "end")
    ends = results.states(node, EDGES).select(
        F.posexplode(F.array("src", "dst")).alias("end", "id")
    )
    return ends.groupBy("id").agg(F.count_distinct("end").alias("n")).where("n = 1").select("id")


def _listed(given: Names, argument: str) -> list[str]:
    names = (
        []
        if given is None
        else list(given)
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    )
    if not all(isinstance(name, str) for name in names):
        raise ArgumentError(f"{argument} must be a string or a list of strings, not {given!r}.")
    return names
