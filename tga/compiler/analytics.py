"""Analytics: in a kernel for each block or snapshot that a task can hold, else on the engine."""

from functools import partial

import pyarrow as pa

from physical.columns import PERIOD
from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.distributed.phases import RESULT
from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels.block import Block
from physical.primitives.join import temporal_join
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.distribution import algorithm_step
from tga.compiler.limits import check_snapshot_work
from tga.compiler.steps import DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.schema import EDGES, ENDS, VERTICES, Side


@lower.register
def _analytic(node: n.Analytic, compiler: Compiler, side: Side, needed: Names) -> Step:
    values = node.remember((compiler, "values"), lambda: _values(node, compiler))
    if needed == {node.name}:
        return values
    return Step(
        node.algorithm.operator,
        "join the other properties",
        [compiler.rows(node.child, VERTICES, needed - {node.name}, DISJOINT), values],
        partial(temporal_join, on={"id": "id"}, how="inner"),
        DISJOINT,
        is_grouped=True,
    )


def _values(node: n.Analytic, compiler: Compiler) -> Step:
    graph, name, algorithm = node.child, node.name, node.algorithm
    if algorithm.per_snapshot:
        check_snapshot_work(compiler, node)
    is_distributed = compiler.placement.spans_time
    edges = compiler.rows(graph, EDGES, algorithm.edge_columns)
    inputs = [edges.select([*ENDS, *algorithm.edge_columns, *PERIOD])]
    if not compiler.edges_imply_vertices(graph):
        inputs.append(
            compiler.rows(graph, VERTICES, (), DISJOINT if is_distributed else OVERLAPPING)
        )
    kernel, types = algorithm.kernel, {"id": graph.schema.id_type, **PERIOD, name: algorithm.type}

    def in_block(*tables: pa.Table) -> pa.Table:
        return kernel(Block.of(*tables), name)

    def in_kernels(*flows: Flow) -> Flow:
        return by_key(flows, [[]] * len(flows), in_block, types)

    def on_engine(engine: Engine, large: Graph) -> Flow:
        return algorithm.distributed(engine, large, name).flow(RESULT, types)

    return algorithm_step(
        compiler, node, algorithm.operator, inputs, in_kernels, on_engine, algorithm.rounds
    )
