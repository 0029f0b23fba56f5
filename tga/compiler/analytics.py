"""Analytics, on HybridGraph blocks."""

from physical.columns import PERIOD
from physical.exchange import parallelism
from physical.flow import Flow
from physical.hg.blocks import per_block
from physical.kernels.balance import balanced_cuts
from physical.primitives.join import temporal_join
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.sampling import edge_sample
from tga.compiler.steps import DISJOINT, Step
from tga.plan import nodes as n
from tga.plan.schema import EDGES, ENDS, VERTICES, Side


@lower.register
def _analytic(node: n.Analytic, compiler: Compiler, side: Side, needed: Names) -> Step:
    if side is EDGES or node.name not in needed:
        return compiler.rows(node.child, side, needed)
    values = node.remember((compiler, "values"), lambda: _values(node, compiler))
    if needed == {node.name}:
        return values
    return Step(
        node.algorithm.operator,
        "temporal join with the other properties",
        [compiler.rows(node.child, VERTICES, needed - {node.name}, DISJOINT), values],
        lambda flow, other: temporal_join(flow, other, {"id": "id"}, "inner"),
        DISJOINT,
        is_grouped=True,
    )


def _values(node: n.Analytic, compiler: Compiler) -> Step:
    graph, algorithm, name = node.child, node.algorithm, node.name
    identity = graph.schema.edges.keys if algorithm.counts_parallel_edges else ENDS
    inputs = [compiler.rows(graph, EDGES).select([*identity, *PERIOD])]
    if not compiler.edges_imply_vertices(graph):
        inputs.append(compiler.rows(graph, VERTICES))
    types = {"id": graph.schema.id_type, **PERIOD, name: algorithm.type}
    kernel = algorithm.kernel

    def run(edges: Flow, vertices: Flow | None = None) -> Flow:
        sample, tasks = edge_sample(compiler, graph), parallelism(node.spark)
        cuts = balanced_cuts(sample, tasks, algorithm.per_snapshot)
        return per_block(edges, vertices, cuts, lambda block: kernel(block, name), types)

    primitive = "split into blocks, kernel per block"
    return Step(algorithm.operator, primitive, inputs, run, DISJOINT, representation="HG")
