"""Analytics: in a kernel for each block or snapshot, or else as supersteps."""

from functools import partial

import pyarrow as pa

from physical.columns import PERIOD
from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels.block import Block
from physical.primitives.join import temporal_join
from tga.compiler.choice import is_too_large_for_a_task
from tga.compiler.core import Compiler, Names, lower
from tga.compiler.limits import check_snapshot_work
from tga.compiler.steps import DISJOINT, Step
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
    edges = compiler.rows(graph, EDGES, algorithm.edge_columns)
    edges = edges.select([*ENDS, *algorithm.edge_columns, *PERIOD])
    size_of = (node, VERTICES)
    if compiler.placement.spans_time or is_too_large_for_a_task(compiler, node):
        inputs = [edges, compiler.rows(graph, VERTICES, form=DISJOINT)]
        run = partial(algorithm.supersteps, name=name)
        return Step(
            algorithm.operator,
            "supersteps",
            inputs,
            run,
            DISJOINT,
            size_of=size_of,
            rounds=algorithm.rounds,
        )

    kernel, types = algorithm.kernel, {"id": graph.schema.id_type, **PERIOD, name: algorithm.type}

    def in_block(*tables: pa.Table) -> pa.Table:
        return kernel(Block.of(*tables), name)

    def in_kernels(*flows: Flow) -> Flow:
        return by_key(flows, [[]] * len(flows), in_block, types)

    inputs = (
        [edges] if compiler.edges_imply_vertices(graph) else [edges, compiler.rows(graph, VERTICES)]
    )
    primitive = f"kernel per {'block' if compiler.placement.name == 'HG' else 'snapshot'}"
    return Step(algorithm.operator, primitive, inputs, in_kernels, DISJOINT, True, size_of=size_of)
