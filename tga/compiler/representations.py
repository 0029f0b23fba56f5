"""Which representations may run an operator."""

from collections.abc import Mapping

from physical.partitioning.routers import MIN_BUCKETS, ByKey
from tga.catalog.capacity import task_edges
from tga.catalog.change_times import block_cuts, estimated_periods, snapshot_copies
from tga.catalog.samples import sampled_rows
from tga.plan.operator import Context, KernelTraits, Names, Operator
from tga.plan.placement import Representation
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.steps import Step

_MOST_PERIODS = {Representation.OG: 4096, Representation.RG: 1_000_000}
"""Beyond these, OG's rows are too wide for a task's tables, and RG's list of times is too long."""
_MOST_SNAPSHOT_ROWS = 5_000_000_000
_SNAPSHOTS_TOGETHER = 4
_LEAST_SPLITS = 4
"""The fewest splits for coalescing by block. With fewer, every task would read most of the rows."""
_TOO_LARGE = "may not hold these snapshots in one task"


def candidates(
    context: Context, node: Operator, side: Side, needed: Names
) -> tuple[list[Representation], str]:
    """The representations that may run a node, and a note for `explain` on what `using` did."""
    if node.runs_only_in_ve:
        return [Representation.VE], ""
    note = ""
    if (forced := node.forced_representation) is not None:
        note = f"using({forced.lower()!r})"
        if not (obstacle := _obstacle(context, forced, node, side, needed)):
            return [forced], note
        note += f" does not apply, as {forced} {obstacle}"
    worthwhile = list(Representation)
    if side in node.traits.row_by_row:
        worthwhile = list(dict.fromkeys([Representation.VE, context.placement.representation]))
    return [each for each in worthwhile if not _obstacle(context, each, node, side, needed)], note


def may_coalesce_by_block(context: Context, node: Operator, step: Step) -> bool:
    """Whether the rows come straight from splits whose times are known, and HG may hold them."""
    while len(step.inputs) == 1 and not step.is_grouped:
        step = step.inputs[0]
    if step.time_index is None or len(step.time_index.rows) < _LEAST_SPLITS:
        return False
    return node.forced_representation in (None, Representation.HG) and _blocks_fit(context, node)


def reason(
    context: Context, node: Operator, note: str, seconds: Mapping[Representation, float]
) -> str:
    """The estimates that decided, and the statistics behind them."""
    ranked = sorted(seconds, key=seconds.__getitem__)
    estimates = ", ".join(f"{name} {seconds[name]:.3g} s" for name in ranked)
    edges = sampled_rows(context, node.sized_by, EDGES)
    return "; ".join(filter(None, [note, f"estimated {estimates}", edges.described()]))


def _obstacle(
    context: Context, representation: Representation, node: Operator, side: Side, needed: Names
) -> str:
    """Why a representation cannot run an operator, if it cannot."""
    if representation is Representation.VE:
        return ""
    if node.traits.reads_periods:
        return "does not keep the periods that an expression reads"
    if own := node.obstacle(context, representation, side, needed):
        return own
    if representation is Representation.HG:
        return "" if _blocks_fit(context, node) else _TOO_LARGE
    graph = node.sized_by
    if (periods := estimated_periods(context, graph)) > _MOST_PERIODS[representation]:
        return f"would have to number about {periods:,.0f} periods"
    if representation is Representation.RG:
        rows = sampled_rows(context, graph, EDGES).rows * snapshot_copies(context, graph)
        if rows > _MOST_SNAPSHOT_ROWS:
            return f"would need about {rows:,.0f} rows"
        if node.traits.kernel and not _snapshots_fit(context, graph, rows):
            return _TOO_LARGE
    return ""


def _blocks_fit(context: Context, node: Operator) -> bool:
    """Whether the samples leave no doubt that a task can hold each of HG's blocks."""
    in_blocks, edges = context.at(node.placement_in(Representation.HG)), task_edges(context, node)
    for side, most in ((EDGES, edges), (VERTICES, 2 * edges)):
        sampled = sampled_rows(context, node.sized_by, side)
        if sampled.rows > most:
            largest = sampled.rows_between(block_cuts(in_blocks)).max()
            if sampled.at_most(largest) > most:
                return False
    return True


def _snapshots_fit(context: Context, graph: Operator, rows: float) -> bool:
    """Whether a task can hold RG's snapshots. Hashing may give it several at once."""
    edges = sampled_rows(context, graph, EDGES)
    together = _SNAPSHOTS_TOGETHER * (1 + estimated_periods(context, graph) / MIN_BUCKETS)
    most = min(rows, together * edges.at_most(edges.largest) + ByKey.least_rows)
    return round(most) <= min(task_edges(context, graph, own) for own in (None, KernelTraits()))
