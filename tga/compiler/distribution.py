"""The step for an algorithm: kernels for what a task can hold, and the engine for the rest."""

from collections.abc import Callable, Sequence
from functools import partial

from physical.distributed.by_time import TimeSplit
from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.flow import Flow
from physical.representations.ve import VE
from tga.compiler import sampling
from tga.compiler.capacity import engine_of
from tga.compiler.core import Compiler
from tga.compiler.placement import Placement
from tga.compiler.steps import DISJOINT, Step
from tga.plan import facts
from tga.plan import nodes as n
from tga.plan.schema import VERTICES


def algorithm_step(
    compiler: Compiler,
    node: n.Unary,
    operator: str,
    inputs: Sequence[Step],
    in_blocks: Callable[..., Flow] | None,
    on_engine: Callable[[Engine, Graph], Flow],
    rounds: int,
) -> Step:
    """The vertices' new rows, from the edges and perhaps the vertices.

    In VE and OG, all of time goes to the engine if there is no way to work `in_blocks`, or if
    `using` asks for one of these two representations.
    """
    if in_blocks is not None and not compiler.placement.spans_time:
        primitive = f"kernel per {'block' if compiler.placement.name == 'HG' else 'snapshot'}"
        return Step(
            operator, primitive, inputs, in_blocks, DISJOINT, True, size_of=(node, VERTICES)
        )
    if facts.forced_representation(node) in ("VE", "OG") or compiler.settings.max_task_edges == 0:
        in_blocks = None

    def run(*flows: Flow) -> Flow:
        engine, layout = engine_of(compiler, node), flows[0].layout
        in_ticks = [flow.to(VE()) for flow in flows]
        if in_blocks is None:
            return on_engine(engine, Graph.counted(engine, *in_ticks)).to(layout)
        sample = sampling.busier_side(compiler, node.child).sample
        split = TimeSplit.counted(engine, in_ticks, sample, Placement.of("HG", node).per_snapshot)
        return split.computed(in_blocks, partial(on_engine, engine)).to(layout)

    primitive = "distributed" if in_blocks is None else "distributed, or kernel per block that fits"
    return Step(operator, primitive, inputs, run, DISJOINT, size_of=(node, VERTICES), rounds=rounds)
