"""Blocks of time for patterns whose edges all start within a bound, and the limits on such work."""

from collections.abc import Sequence

from physical.backends.cluster import tasks_for
from physical.dataflow.flow import Flow
from physical.dataflow.overlapping_blocks import OverlappingBlocks
from physical.kernels.patterns.shapes import Shape
from physical.kernels.temporal.block_cuts import most_starts_within, overlapping_cuts
from physical.primitives.pattern_search import PatternSearch
from tga.catalog.capacity import edges_in_memory, task_edges
from tga.catalog.samples import measured_rows, sampled_rows
from tga.errors import LimitError
from tga.errors.spark import translate_task_errors
from tga.operators.lowering.limits import check_match_work
from tga.plan.operator import Context, KernelTraits, Operator
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES
from tga.plan.settings import MAX_TASK_EDGES

_SEARCH, _SEARCH_BOTH_WAYS = (
    KernelTraits(edge_bytes_in_one_period=220, edge_bytes_over_time=220),
    KernelTraits(edge_bytes_in_one_period=380, edge_bytes_over_time=380),
)
_BLOCKS_PER_TASK = 16
_LONGEST_OVERLAP = 2**63 - 1


def overlapping_blocks(
    context: Context, graph: Operator, reach: tuple[int, int], kernel: KernelTraits, call: str
) -> OverlappingBlocks:
    """Split time into blocks, each with the edges that start up to `reach` before and after it."""
    overlap = min(sum(reach), _LONGEST_OVERLAP)
    wanted = task_edges(context, graph, kernel)
    # A low limit on edges per task only makes the blocks smaller. The call is refused only if a
    # block would not fit in a task's memory.
    most = max(wanted, edges_in_memory(context, graph, kernel))
    sample = sampled_rows(context, graph, EDGES).sample
    # The estimate ignores filters, so measure the real rows before refusing.
    if most_starts_within(sample, overlap) > most:
        sample = measured_rows(context, graph, EDGES).sample
    if (rows := most_starts_within(sample, overlap)) > most:
        raise LimitError(
            f"{call} needs the edges that start within its bound of time in one task, and they are "
            f"up to {rows:,.0f}; the limit is {most:,}. Shorten the bound, filter the edges, or "
            f"with more memory for Python raise the Spark setting {MAX_TASK_EDGES}."
        )
    cuts = overlapping_cuts(sample, overlap, context.settings.cores, wanted)
    return OverlappingBlocks(cuts, *reach, tasks_for(graph.spark, len(cuts) + 1, _BLOCKS_PER_TASK))


def fits_blocks(context: Context, graph: Operator, shape: Shape) -> bool:
    """Whether tasks can hold the blocks for a search, by an estimate that ignores filters."""
    sample, kernel = sampled_rows(context, graph, EDGES).sample, _traits([shape])
    rows = most_starts_within(sample, min(sum(shape.reach), _LONGEST_OVERLAP))
    return rows <= max(task_edges(context, graph, kernel), edges_in_memory(context, graph, kernel))


def pattern_search(
    context: Context, graph: Operator, edges: Flow, shapes: Sequence[Shape], call: str, advice: str
) -> PatternSearch:
    """Plan a search for the shapes in `edges`, which are derived from the graph's edges.

    Raises an error with the `advice` if the search would be too large. Its size is probed on the
    real data only if a pessimistic estimate exceeds the limit.
    """
    before, after = map(max, zip(*(shape.reach for shape in shapes), strict=True))
    blocks = overlapping_blocks(context, graph, (before, after), _traits(shapes), call)
    search, sampled = PatternSearch.of(edges, shapes, blocks), sampled_rows(context, graph, EDGES)
    at_once = most_starts_within(sampled.sample, min(before + after, _LONGEST_OVERLAP))
    if (
        max(_pessimistic_steps(sampled, at_once, s) for s in shapes)
        > context.settings.max_match_rows
    ):
        with translate_task_errors():
            search = search.materialized()
            check_match_work(context.settings, search.estimated_steps(), call, advice)
    return search


def _pessimistic_steps(sampled: SampledRows, at_once: float, shape: Shape) -> float:
    """A pessimistic estimate of the search's steps, which treats every vertex as the busiest.

    `at_once` is the greatest number of edges that start within the time bound.
    """
    edges = len(shape.edges)
    # Each edge after the first leads to a new vertex, or joins two that are known.
    onward = max(len({end for edge in shape.edges for end in edge[:2]}) - 2, 0)
    parallel = max(sampled.pair_share * at_once, 1) ** (edges - 1 - onward)
    in_a_burst = min(at_once, sampled.hub_share * sampled.rows) ** onward
    return sampled.rows * max(in_a_burst, (sampled.hub_share * at_once) ** onward * parallel)


def _traits(shapes: Sequence[Shape]) -> KernelTraits:
    is_undirected = any(edge.is_undirected for shape in shapes for edge in shape.edges)
    return _SEARCH_BOTH_WAYS if is_undirected else _SEARCH
