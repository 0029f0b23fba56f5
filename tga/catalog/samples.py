"""The rows of a graph, estimated from samples of its sources."""

from tga.catalog.statistic import statistic
from tga.plan.operator import Context, Operator
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.steps import COALESCED


@statistic
def sampled_rows(context: Context, node: Operator, side: Side) -> SampledRows:
    """An estimate of a graph's vertex or edge rows before coalescing, from samples."""
    own = node.sampled(context, side)
    return own or sampled_rows(context, context.optimized(node.inputs[0]), side)


def larger_side(context: Context, node: Operator) -> SampledRows:
    """The sampled rows of the edges, or of the vertices if there are far more of those."""
    edges, vertices = (sampled_rows(context, node, side) for side in (EDGES, VERTICES))
    return edges if 4 * edges.rows >= vertices.rows else vertices


@statistic
def measured_rows(context: Context, node: Operator, side: Side) -> SampledRows:
    """Count and sample a side's actual rows, after filters and coalescing. This runs the plan."""
    return SampledRows.of_frame(context.rows(node, side, (), COALESCED).flow.frame, side)
