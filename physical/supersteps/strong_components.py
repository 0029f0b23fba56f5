"""Strongly connected components, from each vertex's least ancestor and least descendant.

Where the two are the same vertex, it is the least of the component. Where they differ between the
ends of an edge, that edge lies in no component, and the next round does without it.
"""

import pyarrow as pa
import pyarrow.compute as pc

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve_together
from physical.supersteps.messages import at_end, least_reachable, pick, simple
from physical.ve.edges import in_both_directions


def strong_components(edges: Flow, vertices: Flow, name: str) -> Flow:
    """The least id among the vertices that each reaches and is reached by."""
    labels = pick(vertices, "id", value="id")
    arcs, count = kept(simple(edges, symmetric=False))
    while count:
        ends = coalesce(pick(in_both_directions(arcs, "src", "dst"), id="src"), ["id"], True)
        start, _ = kept(pick(ends, "id", value="id"))
        above = least_reachable(arcs, start, ["id"])
        below = least_reachable(pick(arcs, src="dst", dst="src"), start, ["id"])
        both = temporal_join(above, pick(below, "id", below="value"), {"id": "id"}, "inner")
        found = pick(
            both.keep_rows(lambda rows: pc.equal(rows["value"], rows["below"])), "id", "value"
        )
        labels = resolve_together([labels, found], ["id"], [Measure("value", "value", "min")])
        labels, _ = kept(coalesce(labels, ["id"]))
        arcs = at_end(
            at_end(arcs, both, "src"), pick(both, "id", far="value", far_below="below"), "dst"
        )
        arcs, count = kept(simple(arcs.keep_rows(_is_undecided), symmetric=False))
    return pick(labels, "id", **{name: "value"})


def _is_undecided(rows: pa.Table) -> pa.ChunkedArray:
    alike = pc.and_(
        pc.equal(rows["value"], rows["far"]), pc.equal(rows["below"], rows["far_below"])
    )
    return pc.and_(alike, pc.not_equal(rows["value"], rows["below"]))
