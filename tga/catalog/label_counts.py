"""Computing the statistics of a graph's labels."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from operator import add

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START, combined
from physical.kernels.label_counts import LABEL, MOST_HUBS, Counts
from physical.primitives.events import EVENT
from physical.primitives.label_counts import count_labels
from tga.catalog.labels import Degrees, Histogram, Label, LabelStatistics, Statistics, key_of
from tga.plan.meanings import Origin
from tga.plan.operator import Context, Operator
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema, Side

_QUANTILES = np.linspace(0, 1, 17)
_COMMON_VALUES, _FEW_LABELS = 100, 200
_KEY = "pattern statistics"


def label_statistics(context: Context, node: Operator) -> Statistics:
    """The statistics of a graph's labels, counted unless they are stored or already known."""
    known = known_statistics(node)
    return known or node.without_hints.cache.get(_KEY, lambda: _counted(context, node))


def known_statistics(node: Operator) -> Statistics | None:
    """The label statistics if they are stored or cached, or else None. This runs no job."""
    owner = node.without_hints
    if (stored := owner.stored_side(VERTICES)) and (found := stored.statistics):
        return owner.cache.get(_KEY, lambda: Statistics.from_json(found))
    return owner.cache.peek(_KEY)


def assumed_statistics() -> Statistics:
    """Placeholder statistics for a graph without labels that has not been counted.

    The figures are chosen so that the planner cannot use them to skip any check.
    """
    degrees = [Degrees(end, None, 1, 1, 1.0) for end in ENDS]
    vertices = LabelStatistics(
        None, states=3, lives=2, entities=1, loops=1, starts=[], ends=[], histograms={}, degrees=[]
    )
    return Statistics({None: vertices}, {None: replace(vertices, degrees=degrees)}, True)


def has_few_labels(context: Context, node: Operator) -> bool:
    """Whether the graph has labels, and few enough that they are categories rather than names."""
    sides = [side for side in Side if "label" in node.schema[side].types]
    labels = (state_flow(context, node, s).frame.select(label_of(node.schema, s)) for s in sides)
    return bool(sides) and all(each.distinct().count() <= _FEW_LABELS for each in labels)


def state_flow(context: Context, node: Operator, side: Side) -> Flow:
    """The rows of one side that a pattern can match, in ticks."""
    plan = context.optimized(node)
    if side is VERTICES:
        return context.states(plan, side).flow
    return context.occurrences(plan, [EVENT] * (plan.schema.edges.origin is Origin.MIXED)).flow


def label_of(schema: Schema, side: Side) -> Column:
    """A row's label as a string, or null."""
    return (F.col("label") if "label" in schema[side].types else F.lit(None)).cast("string")


def has_label(label: Column, labels: Collection[Label]) -> Column:
    """The condition that `label` is one of `labels`. None among them matches a null label."""
    is_named = label.isin(sorted(name for name in labels if name is not None))
    return is_named | label.isNull() if None in labels else is_named


def _counted(context: Context, node: Operator) -> Statistics:
    plan, schema = context.optimized(node), node.schema
    are_apart = schema.edges.origin.is_counted
    keys = schema.edges.keys if are_apart else schema.edges.occurrence_keys
    rows = {side: context.at().rows(plan, side, [*schema[side].properties, *keys]) for side in Side}
    rows |= {EDGES: context.at().occurrences(plan)} if are_apart else {}
    of_vertices, of_edges = count_labels(rows[VERTICES].flow, rows[EDGES].flow, keys, are_apart)
    vertices = _labels(of_vertices, list(schema.vertices.properties), {})
    edges = _labels(of_edges, list(schema.edges.properties), _degrees(of_vertices))
    if are_apart:  # Each row is an edge of its own.
        edges = {n: replace(own, lives=own.states, entities=own.states) for n, own in edges.items()}
    entities = sum(each.entities for each in vertices.values())
    are_fixed = sum(each.ids for each in of_vertices) == entities
    return Statistics(vertices, _with_links(context, node, edges), are_fixed)


def _with_links(
    context: Context, node: Operator, known: dict[Label, LabelStatistics]
) -> dict[Label, LabelStatistics]:
    """Add to each edge label's statistics the pairs of vertex labels that its edges connect.

    This takes a join, so it is done only where both ends have several labels. Elsewhere the degrees
    already tell the pairs.
    """

    def is_open(own: LabelStatistics) -> bool:
        return min(sum(each.end == end for each in own.degrees) for end in ENDS) > 1

    if not (labels := [label for label, own in known.items() if is_open(own)]):
        return known
    vertices, edges = (
        state_flow(context, node, side).frame.select(
            label_of(node.schema, side).alias("label"), *side.ids
        )
        for side in (VERTICES, EDGES)
    )
    rows = edges.where(has_label(F.col("label"), labels))
    for end in ENDS:
        rows = rows.join(vertices.distinct().toDF(f"{end}_label", end), end)
    links = defaultdict(list)
    for label, *pair in sorted(rows.drop(*ENDS).distinct().collect(), key=str):
        links[label].append(pair)
    return {label: replace(own, links=links.get(label)) for label, own in known.items()}


def _labels(
    counts: list[Counts], properties: list[str], degrees: dict[Label, list[Degrees]]
) -> dict[Label, LabelStatistics]:
    if not counts:
        return {}
    sample = pa.concat_tables(each.sample for each in counts).combine_chunks()
    numbers = defaultdict(list)
    for number, name in enumerate(sample[LABEL].to_pylist()):
        numbers[name].append(number)

    def statistics(
        name: Label, states: int, lives: int, entities: int, loops: int
    ) -> LabelStatistics:
        own = sample.take(pa.array(numbers[name], pa.int64()))
        times = _quantiles(own[START]), _quantiles(own[END])
        histograms = _histograms(own, properties)
        return LabelStatistics(
            name, states, lives, entities, loops, *times, histograms, degrees.get(name, [])
        )

    totals = sorted(_added([each.labels for each in counts], 1), key=lambda row: str(row[0]))
    return {row[0]: statistics(*row) for row in totals}


def _degrees(counts: list[Counts]) -> dict[Label, list[Degrees]]:
    degrees = defaultdict(list)
    tables = [each.degrees for each in counts if each.degrees is not None]
    hubs = defaultdict(list)
    for *kind, vertex, edges in _added([each.hubs for each in counts if each.hubs], 4):
        hubs[tuple(kind)].append((-edges, key_of(vertex)))
    for name, end, own, edges, vertices, squares in sorted(_added(tables, 3), key=str):
        busiest = {key: -less for less, key in sorted(hubs[name, end, own])[:MOST_HUBS]}
        degrees[name].append(Degrees(ENDS[end], own, edges, vertices, squares, busiest))
    return degrees


def _added(tables: list[pa.Table], keys: int) -> list[tuple]:
    """Group the tables' rows by their first `keys` columns, and sum the other columns."""
    totals: dict[tuple, tuple] = {}
    for table in tables:
        for row in zip(*table.to_pydict().values(), strict=True):
            known = totals.get(row[:keys], (0,) * len(row))
            totals[row[:keys]] = tuple(map(add, row[keys:], known))
    return [(*key, *figures) for key, figures in totals.items()]


def _quantiles(values: pa.ChunkedArray) -> list[float]:
    numbers = values.drop_null().to_numpy().astype(float)
    numbers = numbers[np.isfinite(numbers)]
    return np.quantile(numbers, _QUANTILES, method="nearest").tolist() if len(numbers) else []


def _histograms(sample: pa.Table, names: list[str]) -> dict[str, Histogram]:
    if not sample.num_rows:
        return {}
    stretch = np.searchsorted(_quantiles(sample[START])[4:-1:4], sample[START].to_numpy(), "right")
    sizes, histograms = np.maximum(np.bincount(stretch, minlength=4), 1), {}
    for name in names:
        values, rows = combined(sample[name]), np.arange(sample.num_rows)
        present = 1 - values.null_count / len(values)
        if pa.types.is_list(values.type):
            values, rows = values.flatten(), pc.list_parent_indices(values).to_numpy()
        if not present or pa.types.is_nested(values.type) or pa.types.is_temporal(values.type):
            histograms[name] = Histogram(present, {}, present / 100, [])
            continue
        pairs = zip(values.to_pylist(), stretch[rows].tolist(), strict=True)
        cells = Counter((key_of(value), when) for value, when in pairs if value is not None)
        totals: Counter[str] = Counter()
        for (key, _), count in cells.items():
            totals[key] += count
        common = {
            key: [round(cells[key, when] / size, 6) for when, size in enumerate(sizes.tolist())]
            for key, count in totals.most_common(_COMMON_VALUES)
            if count > 1 or len(totals) <= _COMMON_VALUES
        }
        others = [count for key, count in totals.items() if key not in common]
        is_number = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
        quantiles = _quantiles(pa.chunked_array([values])) if is_number else []
        other = float(np.mean(others or 0.5)) / sample.num_rows
        histograms[name] = Histogram(present, common, other, quantiles)
    return histograms
