"""Weakly connected components by contraction, in a number of supersteps that ignores diameter."""

import pyarrow as pa
import pyarrow.compute as pc

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.join import spread_join
from physical.supersteps.messages import at_end, folded, pick, simple


def components(edges: Flow, vertices: Flow, name: str) -> Flow:
    """The least id in each vertex's component."""
    labels = pick(vertices, "id", value="id")
    links, count = kept(simple(edges, symmetric=True))
    while count:
        roots = _roots(links)
        labels, _ = kept(pick(_followed(labels, roots), "id", "value"))
        links = at_end(links, pick(roots, "id", near="value"), "src")
        links = at_end(links, pick(roots, "id", far="value"), "dst")
        links, count = kept(simple(pick(links, src="near", dst="far"), symmetric=False))
    return pick(labels, "id", **{name: "value"})


def _roots(links: Flow) -> Flow:
    """Where each vertex ends up by stepping to its least neighbour for as long as that is less."""
    kind = links.types["src"]
    least = folded(pick(links, "dst", id="src"), ["id"], Measure("value", "dst", "min"))
    parents = least.with_column(
        "value", kind, lambda rows: pc.min_element_wise(rows["id"], rows["value"])
    )
    moved = 1
    while moved:
        parents, moved = kept(_followed(parents, parents), _moved)
        parents = pick(parents, "id", "value")
    return parents


def _followed(labels: Flow, parents: Flow) -> Flow:
    """Each `value` replaced by its own parent, if it has one, and the `old` one."""
    joined = spread_join(pick(labels, "id", old="value"), parents, {"old": "id"}, "left", by="id")
    filled = joined.with_column(
        "value", labels.types["id"], lambda rows: pc.coalesce(rows["value"], rows["old"])
    )
    return coalesce(filled, ["id"])


def _moved(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.not_equal(rows["value"], rows["old"]))
