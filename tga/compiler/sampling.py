"""A sample of a graph's edges. It steers how work is balanced, and never affects a result."""

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.kernels.arrays import END, START, Ints
from physical.kernels.balance import Sample
from physical.ve.edges import TIME
from tga.compiler.core import Compiler
from tga.compiler.sources import events_in_period
from tga.compiler.windows import windows_of
from tga.plan import nodes as n
from tga.time.domain import ALWAYS, Ticks
from tga.time.frames import in_ticks

_SAMPLE_ROWS = 20_000


def edge_sample(compiler: Compiler, node: n.Node) -> Sample:
    """The periods of some edges, taken from the sources and so ignoring filters."""
    return node.remember("edge sample", lambda: _edge_sample(compiler, node))


def _edge_sample(compiler: Compiler, node: n.Node) -> Sample:
    time = node.schema.time
    match node:
        case n.Events():
            frame, rows = events_in_period(node), node.profile().rows
            rows = rows if node.period == ALWAYS else frame.count()
            (ticks,), weight = _sampled(frame, rows, [time.ticks(F.col(TIME))])
            return _clipped(Sample(*node.holding.periods(ticks), weight), node.period)
        case n.EdgeTable() | n.CreateEdges():
            frame = node.frame if isinstance(node, n.CreateEdges) else in_ticks(node.frame, time)
            (start, end), weight = _sampled(frame, frame.count(), [F.col(START), F.col(END)])
            return _clipped(Sample(start, end, weight), getattr(node, "period", ALWAYS))
        case n.Slice():
            return _clipped(edge_sample(compiler, node.child), node.period)
        case n.Merge(in_both=False):
            both = zip(
                edge_sample(compiler, node.left), edge_sample(compiler, node.right), strict=True
            )
            return _thinned(Sample(*map(np.concatenate, both)))
        case n.Window():
            start, end, weight = edge_sample(compiler, node.child)
            windows = windows_of(compiler, node, has_history=False)
            inside = (start >= windows.earliest) & (start < windows.horizon)
            return Sample(*windows.widen(start[inside], end[inside]), weight[inside])
    return edge_sample(compiler, next(iter(node.inputs.values())))


def _sampled(frame: DataFrame, rows: int, columns: list[Column]) -> tuple[list[Ints], np.ndarray]:
    fraction = min(1.0, _SAMPLE_ROWS / max(rows, 1))
    table = frame.sample(fraction=fraction, seed=0).select(*columns).toArrow()
    return [values.to_numpy() for values in table.columns], np.full(table.num_rows, 1 / fraction)


def _clipped(sample: Sample, period: Ticks) -> Sample:
    start, end = np.maximum(sample.start, period.start), np.minimum(sample.end, period.end)
    return Sample(*(values[start < end] for values in (start, end, sample.weight)))


def _thinned(sample: Sample) -> Sample:
    if len(sample.start) <= 4 * _SAMPLE_ROWS:
        return sample
    return Sample(sample.start[::2], sample.end[::2], 2 * sample.weight[::2])
