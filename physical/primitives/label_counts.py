"""Count a graph's labels and degrees in one job, which shuffles by edge key and then by vertex."""

import pickle
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import BinaryType, LongType, StringType

from physical.columns import column, columns_named
from physical.dataflow.exchange import bucket_count, by_key
from physical.dataflow.flow import Flow, arrow_schema
from physical.kernels.label_counts import LABEL, Counts, counts_of, degrees_of, edges_at_ends
from physical.kernels.temporal.coalesce import coalesce


def count_labels(
    vertices: Flow, edges: Flow, keys: Sequence[str], are_apart: bool = False
) -> tuple[list[Counts], list[Counts]]:
    """The partial counts of the vertices, and of the edges, which `keys` identify.

    The inputs need not be coalesced. With `are_apart`, each edge row is a separate edge, and edge
    rows are counted without coalescing.
    """
    buckets = bucket_count(edges)
    types = {"id": edges.types["src"], "label": StringType(), "end": LongType()}
    types |= {"edges": LongType(), "counts": BinaryType()}
    schema = arrow_schema(types)

    def count_edges(rows: pa.Table) -> pa.Table:
        """The edges per end vertex, plus one row that carries the pickled counts to the driver."""
        states = _labelled(rows if are_apart else coalesce(rows, keys))
        counts = {
            "counts": [pickle.dumps(counts_of(states, keys, buckets))],
            "end": [0],
            "edges": [0],
        }
        parts = [schema.empty_table(), edges_at_ends(states), pa.table(counts)]
        return pa.concat_tables(parts, promote_options="default")

    def count_vertices(rows: pa.Table, ends: pa.Table) -> pa.Table:
        found = [("edges", counts) for counts in ends["counts"].drop_null().to_pylist()]
        if len(rows):
            states, ends = _labelled(coalesce(rows, ["id"])), ends.filter(ends["counts"].is_null())
            own = counts_of(states, ["id"], buckets)
            ids = pc.count_distinct(states["id"]).as_py()
            degrees, hubs = degrees_of(states, ends)
            own = own._replace(ids=ids, degrees=degrees, hubs=hubs)
            found.append(("vertices", pickle.dumps(own)))
        return pa.table({"side": [s for s, _ in found], "counts": [c for _, c in found]})

    ends = by_key([_with_text_labels(edges)], [keys], count_edges, types)
    inputs, result = (
        [_with_text_labels(vertices), ends],
        {"side": StringType(), "counts": BinaryType()},
    )
    found = by_key(inputs, [["id"], ["id"]], count_vertices, result).frame.collect()
    of_vertices, of_edges = (
        [pickle.loads(row.counts) for row in found if row.side == side]
        for side in ("vertices", "edges")
    )
    return of_vertices, of_edges


def _with_text_labels(flow: Flow) -> Flow:
    """Add labels of other types as strings, cast by Spark, since queries compare them that way."""
    if flow.types.get("label", StringType()) == StringType():
        return flow
    return flow.compute(columns_named(flow.types) | {LABEL: column("label").cast("string")})


def _labelled(states: pa.Table) -> pa.Table:
    if LABEL in states.column_names:
        return states
    has_labels = "label" in states.column_names
    labels = states["label"] if has_labels else pa.nulls(len(states), pa.string())
    return states.append_column(LABEL, labels)
