"""The step for a graph algorithm: local kernels where a task fits, else the distributed engine."""

from collections.abc import Callable, Sequence
from functools import partial

from physical.dataflow.flow import Flow
from physical.distributed.by_time import TimeSplit
from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.representations.ve import VE
from tga.catalog.capacity import engine_of
from tga.catalog.samples import larger_side
from tga.plan.operator import Context, Unary
from tga.plan.placement import Representation
from tga.plan.schema import VERTICES
from tga.plan.steps import DISJOINT, Form, Primitive, Step


def algorithm_step(
    context: Context,
    node: Unary,
    operator: str,
    inputs: Sequence[Step],
    in_blocks: Callable[..., Flow] | None,
    on_engine: Callable[[Engine, Graph], Flow],
    rounds: int,
    form_in_blocks: Form = DISJOINT,
) -> Step:
    """The step that runs an algorithm on `inputs`: the edges, and optionally the vertices.

    `in_blocks` runs it with a kernel for each block of time, and `on_engine` runs it on the
    distributed engine. In VE and OG, the engine gets the whole graph if `in_blocks` is None, or if
    `using` forces one of these two representations.
    """
    step = partial(Step, operator, inputs=inputs, form=DISJOINT, size_of=(node, VERTICES))
    if in_blocks is not None and not context.placement.spans_time:
        unit = "block" if context.placement.representation is Representation.HG else "snapshot"
        return step(
            Primitive.KERNEL,
            run=in_blocks,
            form=form_in_blocks,
            is_grouped=True,
            detail=f"per {unit}",
        )
    is_forced = node.forced_representation in (Representation.VE, Representation.OG)
    if is_forced or context.settings.max_task_edges == 0:
        in_blocks = None

    def run(*flows: Flow) -> Flow:
        engine, layout = engine_of(context, node), flows[0].layout
        in_ticks = [flow.to(VE()) for flow in flows]
        if in_blocks is None:
            return on_engine(engine, Graph.counted(engine, *in_ticks)).to(layout)
        sample = larger_side(context, node.child).sample
        per_snapshot = node.placement_in(Representation.HG).per_snapshot
        split = TimeSplit.counted(engine, in_ticks, sample, per_snapshot)
        return split.computed(in_blocks, partial(on_engine, engine)).to(layout)

    primitive = Primitive.DISTRIBUTED if in_blocks is None else Primitive.DISTRIBUTED_OR_KERNEL
    return step(primitive, run=run, rounds=rounds)
