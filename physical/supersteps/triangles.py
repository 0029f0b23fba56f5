"""Triangles and clustering. A triangle is found at its corner of least degree, never at a hub."""

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import DoubleType

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.kernels.triangles import clustering
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve_together
from physical.supersteps.messages import at_end, folded, for_all, neighbour_counts, pick, simple
from physical.ve.edges import in_both_directions


def triangles(edges: Flow, vertices: Flow, name: str, directed: bool, as_clustering: bool) -> Flow:
    """The triangles through each vertex, or the share of possible edges among its neighbours."""
    arcs = in_both_directions(simple(edges, symmetric=not directed), "src", "dst")
    pairs, _ = kept(folded(arcs, ["src", "dst"], Measure("ways", None, "count")))
    degrees = neighbour_counts(pairs, "degree")
    upward = at_end(at_end(pairs, degrees, "src"), pick(degrees, "id", far="degree"), "dst")
    upward, _ = kept(pick(upward.keep_rows(_leads_up), "src", "dst", "ways"))
    to_b, to_c = (
        pick(upward, a="src", b="dst", ab="ways"),
        pick(upward, a="src", c="dst", ac="ways"),
    )
    wedges = temporal_join(to_b, to_c, {"a": "a"}, "inner")
    wedges = wedges.keep_rows(lambda rows: pc.less(rows["b"], rows["c"]))
    closed = temporal_join(wedges, pairs, {"b": "src", "c": "dst"}, "inner")
    corners = [
        pick(closed, id=at, links=opposite)
        for at, opposite in [("a", "ways"), ("b", "ac"), ("c", "ab")]
    ]
    if not as_clustering:
        counts = resolve_together(corners, ["id"], [Measure("value", None, "count")])
        return for_all(vertices, counts, name, lambda _: 0)
    links = resolve_together(corners, ["id"], [Measure("links", "links", "sum")])
    shares = temporal_join(links, degrees, {"id": "id"}, "inner").with_column(
        "value",
        DoubleType(),
        lambda rows: clustering(rows["links"].to_numpy(), rows["degree"].to_numpy()),
    )
    return for_all(vertices, shares, name, lambda _: 0.0)


def _leads_up(rows: pa.Table) -> pa.ChunkedArray:
    is_tie = pc.equal(rows["degree"], rows["far"])
    return pc.if_else(
        is_tie, pc.less(rows["src"], rows["dst"]), pc.less(rows["degree"], rows["far"])
    )
