"""The step for an algorithm on a graph whose blocks of time a task may be unable to hold."""

from collections.abc import Callable, Sequence

from physical.distributed.by_time import TimeSplit
from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.flow import Flow
from physical.layout import VE
from tga.compiler import sampling
from tga.compiler.core import Compiler
from tga.compiler.placement import Placement
from tga.compiler.steps import DISJOINT, Step
from tga.plan import facts
from tga.plan import nodes as n
from tga.plan.schema import VERTICES


def engine_of(compiler: Compiler, node: n.Node) -> Engine:
    """The engine, with the session's limit on a task's edges."""
    return Engine(node.spark, compiler.settings.max_task_edges)


def distributed_step(
    compiler: Compiler,
    node: n.Unary,
    operator: str,
    inputs: Sequence[Step],
    in_blocks: Callable[..., Flow] | None,
    on_engine: Callable[[Graph], Flow],
    rounds: int,
) -> Step:
    """The vertices' new rows, from the edges and perhaps the vertices, in VE or OG.

    All of time goes to the engine if there is no way to work `in_blocks`, or if `using` asks for
    one of these two representations.
    """
    if facts.forced_representation(node) in ("VE", "OG") or not compiler.settings.max_task_edges:
        in_blocks = None

    def run(*flows: Flow) -> Flow:
        engine, layout = engine_of(compiler, node), flows[0].layout
        in_ticks = [flow.to(VE) for flow in flows]
        if in_blocks is None:
            return on_engine(Graph.counted(engine, *in_ticks)).to(layout)
        sample = sampling.busier_side(compiler, node.child).sample
        split = TimeSplit.counted(engine, in_ticks, sample, Placement.of("HG", node).per_snapshot)
        return split.computed(in_blocks, on_engine).to(layout)

    primitive = "distributed" if in_blocks is None else "distributed, or kernel per block that fits"
    return Step(operator, primitive, inputs, run, DISJOINT, size_of=(node, VERTICES), rounds=rounds)
