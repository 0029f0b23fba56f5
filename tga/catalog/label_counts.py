"""Computing the statistics of a graph's labels."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import RESERVED_PREFIX
from physical.kernels.arrays import END, START, combined
from tga.catalog.labels import Degrees, Histogram, Label, LabelStatistics, Statistics, key_of
from tga.plan.operator import Context, Operator
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema, Side
from tga.plan.steps import COALESCED
from tga.time.domain import ALWAYS
from tga.time.frames import in_ticks

_SAMPLE_ROWS, _LEAST_SAMPLE_ROWS, _ALL_SAMPLE_ROWS = 20_000, 100, 400_000
_QUANTILES = np.linspace(0, 1, 17)
_COMMON_VALUES, _FEW_LABELS = 100, 200
_LABEL = f"{RESERVED_PREFIX}label"
_KEY = "pattern statistics"


def label_statistics(context: Context, node: Operator) -> Statistics:
    """The statistics of a graph's labels, counted unless they are stored or already known."""
    known = known_statistics(node)
    return known or node.without_hints.cache.get(_KEY, lambda: _counted(context, node))


def known_statistics(node: Operator) -> Statistics | None:
    """The label statistics, if having them takes no job."""
    owner = node.without_hints
    if (stored := owner.stored_side(VERTICES)) and (found := stored.statistics):
        return owner.cache.get(_KEY, lambda: Statistics.from_json(found))
    return owner.cache.peek(_KEY)


def has_few_labels(context: Context, node: Operator) -> bool:
    """Whether there are labels, and they are kinds of things rather than their names."""
    sides = [side for side in Side if "label" in node.schema[side].types]
    labels = (state_frame(context, node, s).select(label_of(node.schema, s)) for s in sides)
    return bool(sides) and all(each.distinct().count() <= _FEW_LABELS for each in labels)


def state_frame(context: Context, node: Operator, side: Side) -> DataFrame:
    """The coalesced rows of one side, in ticks."""
    plan = context.optimized(node)
    if (stored := plan.stored_side(side)) and stored.is_coalesced:
        # Spark's own scan skips the columns that a query does not need.
        return in_ticks(stored.frame(ALWAYS), node.schema.time)
    return context.states(plan, side).flow.frame


def label_of(schema: Schema, side: Side) -> Column:
    """A row's label as a string, or null."""
    return (F.col("label") if "label" in schema[side].types else F.lit(None)).cast("string")


def has_label(label: Column, labels: Collection[Label]) -> Column:
    """Whether it is one of these, of which None is one."""
    is_named = label.isin(sorted(name for name in labels if name is not None))
    return is_named | label.isNull() if None in labels else is_named


def _counted(context: Context, node: Operator) -> Statistics:
    frames = {side: state_frame(context, node, side) for side in Side}
    labels = {side: label_of(node.schema, side).alias("label") for side in Side}
    ids = frames[VERTICES].select("id", labels[VERTICES]).distinct()
    degrees = _degrees(frames[EDGES], labels[EDGES], ids)
    sides = {
        side: _labels(context, node, side, frames[side], degrees if side is EDGES else {})
        for side in Side
    }
    entities = sum(each.entities for each in sides[VERTICES].values())
    are_fixed = len(sides[VERTICES]) < 2 or ids.select("id").distinct().count() == entities
    edges = _with_links(sides[EDGES], frames[EDGES].select(labels[EDGES], *ENDS), ids)
    return Statistics(sides[VERTICES], edges, are_fixed)


def _with_links(
    known: dict[Label, LabelStatistics], edges: DataFrame, ids: DataFrame
) -> dict[Label, LabelStatistics]:
    """Where both ends have several labels, the degrees do not say which go together."""

    def is_open(own: LabelStatistics) -> bool:
        return min(sum(each.end == end for each in own.degrees) for end in ENDS) > 1

    if not (labels := [label for label, own in known.items() if is_open(own)]):
        return known
    rows = edges.where(has_label(F.col("label"), labels))
    for end in ENDS:
        rows = rows.join(ids.toDF(end, f"{end}_label"), end)
    links = defaultdict(list)
    for label, *pair in sorted(rows.drop(*ENDS).distinct().collect(), key=str):
        links[label].append(pair)
    return {label: replace(own, links=links.get(label)) for label, own in known.items()}


def _labels(
    context: Context,
    node: Operator,
    side: Side,
    states: DataFrame,
    degrees: dict[Label, list[Degrees]],
) -> dict[Label, LabelStatistics]:
    relation, label = node.schema[side], label_of(node.schema, side).alias("label")
    keys = [key for key in relation.keys if key != "label"]
    is_loop = F.col("src") == F.col("dst") if side is EDGES else F.lit(False)
    entities = states.groupBy(label, *keys).count()
    totals = entities.groupBy("label").agg(F.sum("count"), F.count("*"), F.count_if(is_loop))
    counts = {name: figures for name, *figures in totals.collect()}
    lives = {name: rows for name, (rows, _, _) in counts.items()}
    has_repeats = any(rows > distinct for rows, distinct, _ in counts.values())
    if has_repeats and relation.properties.keys() - {"label"}:
        rows = context.rows(context.optimized(node), side, ["label"], COALESCED).flow.frame
        lives = {row[0]: row[1] for row in rows.groupBy(label).count().collect()}
    samples = _samples(states, label, {name: rows for name, (rows, _, _) in counts.items()})
    return {
        name: LabelStatistics(
            name,
            rows,
            lives[name],
            distinct,
            loops,
            _quantiles(samples[name][START]),
            _quantiles(samples[name][END]),
            _histograms(samples[name], list(relation.properties)),
            degrees.get(name, []),
        )
        for name, (rows, distinct, loops) in sorted(counts.items(), key=lambda item: str(item[0]))
    }


def _degrees(edges: DataFrame, label: Column, ids: DataFrame) -> dict[Label, list[Degrees]]:
    ends = edges.select(label, F.posexplode(F.array(*ENDS)).alias("end", "id"))
    per_vertex = ends.groupBy("label", "end", "id").count()
    labelled = per_vertex.join(ids.toDF("id", "own"), "id").groupBy("label", "end", "own")
    figures = F.sum("count"), F.count("*"), F.sum(F.pow("count", 2))
    degrees = defaultdict(list)
    for name, end, own, *rest in sorted(labelled.agg(*figures).collect(), key=str):
        degrees[name].append(Degrees(ENDS[end], own, *rest))
    return degrees


def _samples(states: DataFrame, label: Column, rows: dict[Label, int]) -> dict[Label, pa.Table]:
    size = np.clip(_ALL_SAMPLE_ROWS / max(len(rows), 1), _LEAST_SAMPLE_ROWS, _SAMPLE_ROWS)
    share = F.lit(1.0)
    for name, count in sorted(rows.items(), key=lambda item: -item[1])[:500]:
        if count > size:
            share = F.when(label.eqNullSafe(F.lit(name)), float(size / count)).otherwise(share)
    table = states.where(F.rand(0) < share).withColumn(_LABEL, label).toArrow()
    numbers = defaultdict(list)
    for number, name in enumerate(table[_LABEL].to_pylist()):
        numbers[name].append(number)
    return {name: table.take(pa.array(numbers[name], pa.int64())) for name in rows}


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
