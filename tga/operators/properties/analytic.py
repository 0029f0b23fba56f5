"""The operator behind every analytic: a vertex property from the topology of each snapshot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql.types import DataType, DoubleType

from physical.columns import PERIOD
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import Graph
from physical.distributed.phases import RESULT
from physical.kernels.snapshot.block import WEIGHT, Block
from physical.primitives.events import EVENT
from physical.primitives.join import temporal_join
from tga.catalog.grain_lookup import grains_of
from tga.expressions.analysis import ExpressionLike
from tga.expressions.weights import checked_weight
from tga.operators.lowering.algorithms import algorithm_step
from tga.operators.lowering.limits import check_snapshot_work
from tga.operators.occurrences import weighted, with_edges_of
from tga.operators.properties.map import Map
from tga.plan.operator import Context, KernelTraits, Names, Operator, Traits, Unary
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema, Side
from tga.plan.steps import COALESCED, DISJOINT, OVERLAPPING, Form, Primitive, Step


class Algorithm(NamedTuple):
    """A snapshot algorithm, implemented both as a local kernel and as a distributed program.

    Both return `id`, the period, and the value in a column of the given name.
    """

    operator: str
    kernel: Callable[..., pa.Table]
    """The local implementation. It takes a `Block`, the property's name and the options."""
    distributed: Callable[..., PackedMessages]
    """The distributed implementation. It takes an `Engine`, a `Graph`, the name and the options."""
    options: Mapping[str, Any]
    type: DataType
    traits: KernelTraits
    edge_columns: tuple[str, ...] = ()
    """The edge columns that the algorithm reads, besides the ends and the period."""
    rounds: int = 10
    """About how many rounds the algorithm takes on the distributed engine."""
    form: Form = COALESCED
    """How far the rows that the kernel returns are already coalesced."""


def with_weights(
    node: Operator,
    name: str,
    algorithm: Algorithm,
    weight: ExpressionLike | None,
    adds: bool = True,
) -> Operator:
    """The operator that runs the algorithm, with edge weights if `weight` is given.

    `adds` says whether the algorithm adds up the weights of parallel edges.
    """
    if weight is None:
        return Analytic(node, name, algorithm)
    view, given = weighted(node, weight)
    number = checked_weight(given, algorithm.operator, finite=adds)
    graph = Map(view, EDGES, {WEIGHT: replace(given, column=number, type=DoubleType())})
    edges = view.schema.edges
    parallel = [*edges.qualifiers, *[EVENT] * edges.origin.has_events] if adds else []
    result = Analytic(graph, name, algorithm._replace(edge_columns=(*parallel, WEIGHT)))
    return with_edges_of(result, view, node)


@dataclass(frozen=True, eq=False)
class Analytic(Unary):
    """The child, with an algorithm's result as the vertex property `name`."""

    name: str
    algorithm: Algorithm

    @cached_property
    def schema(self) -> Schema:
        schema = self.child.schema.with_vertex_property(self.name, self.algorithm.type)
        visible = {name: kind for name, kind in schema.edges.properties.items() if name != WEIGHT}
        return schema.with_properties(EDGES, visible)

    @property
    def traits(self) -> Traits:
        return replace(Traits.of_new_properties(), kernel=self.algorithm.traits)

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)
        topology = PropertyGrain.computed_from([before.of(EDGES, EXISTENCE)])
        return before.with_properties(VERTICES, {self.name: topology})

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES or self.name not in needed

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        values = self.cache.get((context, "values"), lambda: self._values(context))
        if needed == {self.name}:
            return values
        inputs = [context.rows(self.child, VERTICES, needed - {self.name}, DISJOINT), values]
        run = partial(temporal_join, on={"id": "id"}, how="inner")
        name = self.algorithm.operator
        return Step(name, Primitive.JOIN, inputs, run, DISJOINT, True, "the other properties")

    def _values(self, context: Context) -> Step:
        graph, name, algorithm = self.child, self.name, self.algorithm
        if algorithm.traits.per_snapshot:
            check_snapshot_work(context, graph, algorithm.operator)
        edges = context.rows(graph, EDGES, algorithm.edge_columns)
        inputs = [edges.select([*ENDS, *algorithm.edge_columns, *PERIOD])]
        if not context.may_skip_vertices(graph):
            form = DISJOINT if context.placement.spans_time else OVERLAPPING
            inputs.append(context.rows(graph, VERTICES, (), form))
        kernel = partial(algorithm.kernel, **algorithm.options)
        types = {"id": graph.schema.id_type, **PERIOD, name: algorithm.type}

        def in_block(*tables: pa.Table) -> pa.Table:
            return kernel(Block.of(*tables), name)

        def in_blocks(*flows: Flow) -> Flow:
            return by_key(flows, [[]] * len(flows), in_block, types)

        def on_engine(engine: Engine, large: Graph) -> Flow:
            result = algorithm.distributed(engine, large, name, **algorithm.options)
            return result.flow(RESULT, types)

        return algorithm_step(
            context,
            self,
            algorithm.operator,
            inputs,
            in_blocks,
            on_engine,
            algorithm.rounds,
            algorithm.form,
        )
