"""The operators `connector` and `summarize`, built from the algebra and `match`."""

from collections.abc import Iterable
from typing import Any, Literal

from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.columns import PERIOD
from tga.algorithms.snapshot.degree import with_degree
from tga.catalog.label_counts import known_statistics
from tga.compiler import results
from tga.errors import ArgumentError, check_choice, check_count, check_flag, nearest, warn
from tga.operators.binary.create_edges import CreateEdges
from tga.operators.binary.union_and_intersection import Merge
from tga.operators.node_creation.group_by import GroupBy
from tga.operators.occurrences import Presence
from tga.operators.subgraph.filter import filtered
from tga.plan.base_graph import TGraphT
from tga.plan.measures import Aggregations
from tga.plan.operator import Operator
from tga.plan.schema import EDGE_QUALIFIERS, EDGES, ENDS, VERTICES, Side
from tga.query import match
from tga.sources.tables import from_tables

PathKind = Literal["continuous", "pairwise", "consecutive", "any"]
Labels = str | Iterable[str] | None

_IN, _OUT = "tga in-degree", "tga out-degree"


def connector(
    self: TGraphT,
    hops: int | tuple[int, int] = 2,
    vertex_label: str | None = None,
    *,
    edge_labels: Labels = None,
    source_to_sink: bool = False,
    kind: PathKind = "continuous",
) -> TGraphT:
    """Contract paths: replace the edges with one between the two ends of each path.

    The call computes the statistics that `match` needs.

    Args:
        hops: The number of edges in a path, or the least and the greatest.
        vertex_label: The label that both ends must have.
        edge_labels: The labels that the edges may have. By default, any.
        source_to_sink: Keep only the paths from a vertex without incoming edges to one without
            outgoing edges.
        kind: A "continuous" path holds while all of its edges do. A "pairwise", "consecutive" or
            "any" path, as in `match`, holds from its first start to its last end.

    Returns:
        A graph whose edges have the number of `paths`, and hold while both ends exist. A vertex
        that was derived from edges exists for as long as its edges do.

    Notes:
        In a continuous path, sources and sinks are those of the moment, and otherwise those of all
        time. In an undirected graph, a cycle counts in each direction.

    >>> g = tga.examples.tiny()
    >>> g.connector(hops=2).edges.sort("src", "start").show()
    +---+---+-----+---+-----+
    |src|dst|start|end|paths|
    +---+---+-----+---+-----+
    |  a|  c|    3|  5|    1|
    |  b|  a|    4|  6|    1|
    |  c|  b|    4|  5|    1|
    +---+---+-----+---+-----+
    """
    node = self._node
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
        pattern += " WHERE a.id <= b.id"
        if kind == "consecutive":
            pattern += " OR size(e) > 1"
    parameters: dict[str, Any] = labels | ({} if vertex_label is None else {"vertex": vertex_label})
    returned = "a.id AS src, b.id AS dst"
    if kind == "continuous":
        query = f"MATCH {pattern} RETURN {returned}, count(*) AS paths OVER TIME"
        edges, count = match.query_rows(node, query, None, parameters, ()), ("paths", "sum")
    else:
        last = "if(size(array_compact(e.end)) = size(e), array_max(e.end), null)"
        returned += f", array_min(e.start) AS start, {last} AS end"
        mode = "" if kind == "any" else kind.upper()
        query = f"MATCH {mode} {pattern} RETURN {returned}"
        edges = match.query_rows(node, query, None, parameters, ()).select(*ENDS, *PERIOD)
        count = "*", "count"
    targets = _with_labels(node, VERTICES, vertex_label, None)
    # The vertices must also exist during the new edges.
    if kind != "continuous" and node.vertices_follow_edges:
        ends = from_tables(None, edges, node.schema.directed, "trust", node.schema.time.zone)
        targets = Merge.of(Presence(targets), ends, False, dict.fromkeys(Side), None)
    if source_to_sink:
        outer = _sources_and_sinks(_with_labels(node, EDGES, along, None), kind == "continuous")
        targets = filtered(targets, VERTICES, outer)
    is_derived = kind == "continuous"
    return self._of(CreateEdges.of(targets, edges, {"paths": count}, "drop", is_derived))


def summarize(
    self: TGraphT,
    vertex_labels: Labels = None,
    edge_labels: Labels = None,
    *,
    drop_vertex_labels: Labels = None,
    drop_edge_labels: Labels = None,
    supervertices: Labels = None,
    superedges: bool = False,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Shrink the graph: keep or drop labels, and then merge vertices or parallel edges.

    Args:
        vertex_labels: The labels of the vertices to keep. By default, all.
        edge_labels: The labels of the edges to keep.
        drop_vertex_labels: The labels of the vertices to leave out.
        drop_edge_labels: The labels of the edges to leave out.
        supervertices: Properties to merge vertices by, as `group_by` does.
        superedges: Merge all edges between two vertices, whatever their labels.
        vertex_agg: What becomes of the values that meet in one vertex, by name of the result:
            `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*", "count")}`.
        edge_agg: What becomes of the values that meet in one edge, in the form of `vertex_agg`.
        default: The function for the properties that are not named, or "drop", as in `group_by`.

    Returns:
        The smaller graph.

    >>> g = tga.examples.tiny()
    >>> teams = g.summarize(supervertices="team", edge_agg={"amount": "sum"})
    >>> teams.snapshot(4).edges.sort("src", "dst").show()
    +----+----+------+
    | src| dst|amount|
    +----+----+------+
    |blue| red|    30|
    | red|blue|    20|
    | red| red|    10|
    +----+----+------+
    """
    node = self._node
    kept = {VERTICES: vertex_labels, EDGES: edge_labels}
    dropped = {VERTICES: drop_vertex_labels, EDGES: drop_edge_labels}
    check_flag("superedges", superedges)
    if vertex_agg and supervertices is None:
        raise ArgumentError("vertex_agg resolves the properties of supervertices: give those too.")
    if edge_agg and supervertices is None and not superedges:
        raise ArgumentError("edge_agg needs supervertices, or superedges=True.")
    whole = node
    for side in Side:
        keep = None if kept[side] is None else _listed(kept[side], "Labels")
        drop = None if dropped[side] is None else _listed(dropped[side], "Labels")
        _warn_of_unknown(whole, side, [*(keep or ()), *(drop or ())])
        node = _with_labels(node, side, keep, drop)
    if superedges and supervertices is None:
        edges = results.states(node, EDGES).drop(*EDGE_QUALIFIERS)
        node = CreateEdges.of(node, edges, edge_agg, default, is_derived=True)
    if supervertices is None:
        return self._of(node)
    by = _listed(supervertices, "supervertices")
    named = {VERTICES: vertex_agg, EDGES: edge_agg}
    return self._of(GroupBy.of(node, by, named, default, merges_labels=superedges))


def _warn_of_unknown(node: Operator, side: Side, labels: list[str]) -> None:
    """Warn of unknown labels, but only if the statistics exist: computing them takes a job."""
    if statistics := known_statistics(node):
        known = [own.label for own in statistics.of(side) if own.label]
        for label in sorted(set(labels) - set(known)):
            warn(f"None of the {side} has the label {label!r}.{nearest(label, known, cutoff=0.6)}")


def _with_labels(node: Operator, side: Side, kept: Labels, dropped: Labels) -> Operator:
    if kept is None and dropped is None:
        return node
    if "label" not in node.schema[side].types:
        raise ArgumentError(f"The graph's {side} have no labels.")

    def has_one(given: Labels) -> Column:
        labels = _listed(given, "Labels")
        return F.coalesce(F.col("label").cast("string").isin(labels), F.lit(False))

    return filtered(
        node, side, (F.lit(True) if kept is None else has_one(kept)) & ~has_one(dropped)
    )


def _sources_and_sinks(node: Operator, at_each_time: bool) -> Any:
    """A table of the vertices that have only incoming or only outgoing edges."""
    if at_each_time:
        degrees = with_degree(with_degree(node, "in", _IN), "out", _OUT)
        rows = results.states(degrees, VERTICES).where(f"(`{_IN}` = 0) != (`{_OUT}` = 0)")
        return rows.select("id", "start", "end")
    ends = results.states(node, EDGES).select(
        F.posexplode(F.array("src", "dst")).alias("end", "id")
    )
    return ends.groupBy("id").agg(F.count_distinct("end").alias("n")).where("n = 1").select("id")


def _listed(given: Labels, argument: str) -> list[str]:
    if given is None:
        return []
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise ArgumentError(f"{argument} must be a string or a list of strings, not {given!r}.")
    return names
