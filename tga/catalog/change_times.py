"""Where the representations cut time: RG and OG at every change, and HG into blocks."""

import numpy as np

from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints
from physical.kernels.temporal.block_cuts import balanced_cuts
from tga.catalog.samples import larger_side, sampled_rows
from tga.catalog.statistic import statistic
from tga.plan.operator import Context, Operator
from tga.plan.schema import EDGES


@statistic
def change_times(context: Context, node: Operator) -> Ints:
    """A sorted superset of the times at which a graph changes, with `OPEN` as the last."""
    own = node.traits.new_times
    times = np.union1d(own.listed(context) if own else np.empty(0, np.int64), [OPEN])
    for graph in [] if own and own.replace_old else node.inputs:
        times = np.union1d(times, change_times(context, context.optimized(graph)))
    return times[times != MIN_TICK].astype(np.int64)


def estimated_periods(context: Context, node: Operator) -> float:
    """About how many times `change_times` would give, without listing them."""
    return max(1.0, sum(_counts_by_operator(context, node).values()))


def snapshot_copies(context: Context, node: Operator) -> float:
    """About how many of RG's periods an edge lasts."""
    edges = sampled_rows(context, node, EDGES)
    return edges.span * max(1.0, estimated_periods(context, node) / max(edges.periods, 1))


@statistic
def listing_takes_a_job(context: Context, node: Operator) -> bool:
    """Whether `change_times` has to read the data."""
    own = node.traits.new_times
    inherited = (listing_takes_a_job(context, context.optimized(graph)) for graph in node.inputs)
    return bool(own and own.takes_a_job) or any(inherited)


@statistic
def _counts_by_operator(context: Context, node: Operator) -> dict[Operator, float]:
    """The estimated number of new change times that each operator in the plan adds.

    The counts are keyed by operator, so that an operator that is used twice counts once.
    """
    own = node.traits.new_times
    counts = {node: own.estimated_count(context)} if own else {}
    for graph in [] if own and own.replace_old else node.inputs:
        counts |= _counts_by_operator(context, context.optimized(graph))
    return counts


def block_cuts(context: Context) -> Ints:
    """The times at which HG's blocks begin, in the context's placement."""
    _, node, per_snapshot = context.placement

    def cuts() -> Ints:
        sample = larger_side(context, node.sized_by).sample
        balanced = balanced_cuts(sample, context.settings.cores, per_snapshot)
        return node.aligned_cuts(context, balanced)

    return node.cache.get((context, "cuts"), cuts)
