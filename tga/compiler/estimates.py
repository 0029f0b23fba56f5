"""The rows and seconds of a step, from the catalog and the cost model."""

from typing import NamedTuple

from physical.partitioning.time_index import TimeIndex
from physical.representations.hybrid_graph import HybridGraph
from tga.catalog.change_times import (
    block_cuts,
    estimated_periods,
    listing_takes_a_job,
    snapshot_copies,
)
from tga.catalog.samples import sampled_rows
from tga.compiler.costs import CostModel
from tga.plan.operator import Context, Operator
from tga.plan.placement import Placement, Representation
from tga.plan.schema import EDGES
from tga.plan.steps import Primitive as P
from tga.plan.steps import Step

_JOINS = {P.CONSTRAIN, P.JOIN, P.ANTI_JOIN}
_RESOLVES = {P.RESOLVE, P.RESOLVE_AND_JOIN, P.SPLIT_AND_RESOLVE, P.COUNT}
_NEED_GROUPED_ROWS = {*_JOINS, *_RESOLVES, P.COALESCE, P.APPEND, P.KERNEL}
_WORDS_PER_ROW = 8
"""A bitset of this many words costs as much as the rest of its row."""


class Estimate(NamedTuple):
    """The seconds up to and including a step, and the rows that it would give in VE."""

    seconds: float
    rows: float
    time_index: TimeIndex | None
    """The time index of the splits, if any, that give the step's rows without a shuffle."""


class _Overhead(NamedTuple):
    """How a representation changes a step's row count and parallelism."""

    copies: float = 1.0
    """Rows held for each row in VE."""
    largest_share: float = 0.0
    """The part of all rows in the largest snapshot or block."""
    setup_seconds: float = 0.0


def estimate(context: Context, step: Step) -> Estimate:
    """The estimate for a step together with its inputs."""

    def compute() -> Estimate:
        inputs = [estimate(context, before) for before in step.inputs]
        rows = inputs[0].rows if step.size_of is None else sampled_rows(context, *step.size_of).rows
        taken = sum(each.rows for each in inputs) if inputs else rows
        # Filling a cache costs the same whichever plan is chosen, so it is left out.
        before = 0.0 if step.primitive is P.CACHE else sum(each.seconds for each in inputs)
        own = _own_seconds(context, step, taken, _reads_by_block(context, step, inputs))
        return Estimate(before + own, rows, _time_index(context, step, inputs))

    return step.cache.get("estimate", compute)


def _time_index(context: Context, step: Step, inputs: list[Estimate]) -> TimeIndex | None:
    if not inputs:
        return step.time_index
    if step.primitive in _NEED_GROUPED_ROWS:
        return inputs[0].time_index if _reads_by_block(context, step, inputs) else None
    is_row_by_row = step.stays_in_arrow or step.primitive in (None, P.CONVERT, P.ENDS, P.CLIP)
    holds_ticks = step.placement.representation in (Representation.VE, Representation.HG)
    return inputs[0].time_index if is_row_by_row and holds_ticks else None


def _reads_by_block(context: Context, step: Step, inputs: list[Estimate]) -> bool:
    """Whether the step's tasks can read their blocks, in place of a shuffle."""
    if step.placement.representation is not Representation.HG:
        return False
    indexes = [each.time_index for each in inputs if each.time_index is not None]
    if len(indexes) < len(inputs):
        return False
    layout = context.at(step.placement).layout()
    assert isinstance(layout, HybridGraph)
    return all(index.suits(layout.seams) for index in indexes)


def _own_seconds(context: Context, step: Step, rows: float, reads_by_block: bool) -> float:
    primitive, costs = step.primitive, CostModel(context.settings.cores)
    if primitive is None:
        return 0.0
    primitive = P.CLIP if step.stays_in_arrow else primitive
    placement = step.inputs[0].placement if step.inputs else step.placement
    if primitive is P.CONVERT:
        return _overhead(context, step.placement).setup_seconds + sum(
            costs.primitive(primitive, each.representation, rows * _overhead(context, each).copies)
            for each in (placement, step.placement)
        )
    overhead, representation = _overhead(context, placement), placement.representation
    needs_groups = primitive in _NEED_GROUPED_ROWS
    shuffles = needs_groups and (len(step.inputs) > 1 or not step.inputs[0].is_grouped)
    shuffles = (shuffles and not reads_by_block) or primitive is P.STITCH
    share = 0.0
    if primitive in _JOINS and placement.spans_time:
        share = _hub_share(context, step)
    elif primitive is P.KERNEL or (needs_groups and representation is Representation.HG):
        share = overhead.largest_share  # RG keeps a snapshot in one task only for a kernel.
    held = rows * overhead.copies
    return costs.primitive(primitive, representation, held, shuffles, share, step.rounds)


def _hub_share(context: Context, step: Step) -> float:
    """The share of the edges at the busiest vertex, all of which a join sends to one task."""
    while step.size_of is None:
        step = step.inputs[0]
    return sampled_rows(context, *step.size_of).hub_share


def _overhead(context: Context, placement: Placement) -> _Overhead:
    if (node := placement.periods_of) is None:
        return _Overhead()
    placed = context.at(placement)
    return node.cache.get((placed, "overhead"), lambda: _overhead_of(placed, node))


def _overhead_of(context: Context, node: Operator) -> _Overhead:
    representation, edges = context.placement.representation, sampled_rows(context, node, EDGES)
    if representation is Representation.HG:
        if not edges.rows:
            return _Overhead()
        rows = edges.rows_between(block_cuts(context))
        if context.placement.per_snapshot:
            return _Overhead(max(edges.span, rows.sum() / edges.rows), 1 / len(rows))
        return _Overhead(rows.sum() / edges.rows, rows.max() / rows.sum())
    rows_read = edges.rows if edges.rows and listing_takes_a_job(context, node) else None
    setup = CostModel(context.settings.cores).numbering_periods(rows_read)
    if not edges.rows:
        return _Overhead(setup_seconds=setup)
    if representation is Representation.OG:
        return _Overhead(1 + estimated_periods(context, node) / 64 / _WORDS_PER_ROW, 0.0, setup)
    copies = snapshot_copies(context, node)
    return _Overhead(copies, edges.largest / (edges.rows * copies), setup)
