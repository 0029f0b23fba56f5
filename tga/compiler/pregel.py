"""Pregel: a vertex program, in each block of time that a task can hold, or else on the engine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyspark.sql.types import BooleanType, DataType, LongType

from physical.columns import PERIOD, RESERVED_PREFIX, column, columns_named
from physical.distributed import programs
from physical.distributed.engine import Engine
from physical.distributed.graph import VERTEX, Graph
from physical.distributed.phases import RESULT
from physical.distributed.pregel import (
    MESSAGE,
    NEW_VALUE,
    Formulas,
    Pregel,
    SparkExpressions,
    run_through_spark,
)
from physical.exchange import by_key, materialize
from physical.flow import Flow, arrow_schema
from physical.kernels.arrays import with_columns
from physical.kernels.formulas import Formula
from physical.primitives.resolve import result_type
from tga.compiler.core import Compiler, Names, lower, narrowed
from tga.compiler.distribution import algorithm_step
from tga.compiler.formulas import formula_of
from tga.compiler.steps import DISJOINT, Step
from tga.compiler.triplets import Messenger
from tga.errors import ConvergenceWarning, warn
from tga.plan import nodes as n
from tga.plan.expressions import Path, nested, ready_for, row_scope, triplet_scope, update_scope
from tga.plan.schema import EDGES, VERTICES, Side
from tga.spark.failures import own_errors

_IS_CHANGING = f"{RESERVED_PREFIX}is_changing"
_USUAL_ROUNDS = 10


@lower.register
def _pregel(node: n.Pregel, compiler: Compiler, side: Side, needed: Names) -> Step:
    formulas = node.remember("formulas", lambda: _formulas(node))
    messenger = Messenger(node.schema, node.gathering)
    fields, graph = messenger.triplets.fields, node.child
    read = {path[-1] for path in node.update.reads} | fields("vertex") | fields("neighbor")
    carried = given = needed | read.intersection(node.schema.vertices.properties)
    if formulas is not None and formulas.initial is not None:
        assert isinstance(graph, n.Map)
        given = carried - {node.name} | graph.assignments[node.name].names - {"id"}
        graph, carried = graph.child, carried | given
    inputs = [compiler.rows(graph, EDGES, fields("edge"), DISJOINT)]
    if node.gathering.period:  # Expressions then see periods, which must be the coalesced ones.
        carried = frozenset(node.schema.vertices.properties)
        inputs = [compiler.states(graph, each) for each in (EDGES, VERTICES)]
    elif given or not compiler.edges_imply_vertices(graph):
        inputs.append(compiler.rows(graph, VERTICES, given))
    run = _Run(node, messenger, formulas, node.schema.vertices.columns(carried))
    inputs[0] = inputs[0].then("pregel", "", run.arcs)
    in_blocks = None if formulas is None else run.in_blocks
    step = algorithm_step(compiler, node, "pregel", inputs, in_blocks, run.on_engine, _USUAL_ROUNDS)
    return narrowed(step, node, side, carried, needed)


def _formulas(node: n.Pregel) -> Formulas | None:
    """The program's expressions, if kernels can evaluate all that run in each superstep."""
    gathering, kind = node.gathering, node.schema.vertices.properties[node.name]
    if gathering.period:
        return None
    triplet = triplet_scope(node.schema, "vertex", "neighbor")
    message, *where = (
        formula_of(node.spark, each, triplet, ".".join) for each in gathering.expressions
    )
    scope = update_scope(node.schema, MESSAGE, _heard_type(node))
    update = formula_of(node.spark, node.update, scope, _last_name, kind)
    if message is None or update is None or None in where:
        return None
    return Formulas(message, where[0] if where else None, update, _initial(node))


def _initial(node: n.Pregel) -> Formula | None:
    start = node.child
    if not isinstance(start, n.Map) or (start.side, *start.assignments) != (VERTICES, node.name):
        return None
    value = start.assignments[node.name]
    if value.reads_time:
        return None
    return formula_of(node.spark, value, row_scope(start.child.schema, VERTICES), _last_name)


def _last_name(path: Path) -> str:
    return path[-1]


def _heard_type(node: n.Pregel) -> DataType:
    return result_type(node.gathering.function, node.gathering.message.type, node.schema.time.type)


@dataclass(frozen=True)
class _Run:
    node: n.Pregel
    messenger: Messenger
    formulas: Formulas | None
    names: list[str]
    """The columns of the vertices."""

    def arcs(self, edges: Flow) -> Flow:
        """Each edge in the directions in which it carries messages."""
        read = {name: name for name in self._read_of("edge")}
        ends = {"src": "neighbor.id", "dst": "vertex.id"}
        return self.messenger.triplets.oriented(edges).select(ends | read | {b: b for b in PERIOD})

    def in_blocks(self, *flows: Flow) -> Flow:
        program, most = self._program, self.node.max_iterations

        def in_block(arcs: pa.Table, vertices: pa.Table | None = None) -> pa.Table:
            rows, is_changing = programs.run_here(arcs, vertices, program, most)
            return with_columns(rows, {_IS_CHANGING: np.full(rows.num_rows, is_changing)})

        rows = by_key(
            flows, [[]] * len(flows), in_block, self._types | {_IS_CHANGING: BooleanType()}
        )
        with own_errors():
            rows, changing = materialize(rows, lambda table: table.filter(table[_IS_CHANGING]))
        self._check_convergence(changing)
        return rows.select(self.names)

    def on_engine(self, engine: Engine, graph: Graph) -> Flow:
        most = self.node.max_iterations
        if self.formulas is None:
            last = run_through_spark(engine, graph, self._program, self._in_spark(graph), most)
        else:
            with own_errors():
                last = programs.run(engine, graph, self._program, most)
        self._check_convergence(last.sizes[programs.CHANGED])
        return last.flow(RESULT, self._types)

    @property
    def _types(self) -> dict[str, DataType]:
        types = {**self.node.schema.vertices.types, **PERIOD}
        return {name: types[name] for name in self.names}

    @cached_property
    def _program(self) -> Pregel:
        gathering, near = self.node.gathering, self._read_of("vertex")
        expressions_read = {".".join(path) for each in gathering.expressions for path in each.reads}
        if self.formulas is not None and "vertex.id" not in expressions_read:
            del near["vertex.id"]  # Only Spark needs it, to address the messages.
        far = self._read_of("neighbor")
        return Pregel(
            self.node.name,
            far if self.formulas is not None else far | {"neighbor.id": "id"},
            near,
            gathering.function,
            arrow_schema({"message": gathering.message.type}).field(0).type,
            self.messenger.order,
            self.formulas,
        )

    def _read_of(self, part: str) -> dict[str, str]:
        return {f"{part}.{name}": name for name in sorted(self.messenger.triplets.fields(part))}

    def _in_spark(self, graph: Graph) -> SparkExpressions:
        node, program, types = self.node, self._program, self._types
        names = [*self.names, VERTEX]
        seen = nested({path: column(path[-1]) for path in sorted(node.update.reads)})
        value = node.update.column.cast(types[node.name])

        def update(heard: Flow) -> Flow:
            if "vertex" in node.update.names - set(names):
                heard = heard.compute(columns_named([*names, MESSAGE]) | seen)
            return ready_for(heard, node.update).compute(columns_named(names) | {NEW_VALUE: value})

        triplet = {n: kind for n, kind in graph.edges.types.items() if n not in ("src", "dst")}
        triplet |= {flat: types[name] for flat, name in {**program.far, **program.near}.items()}
        heard = types | {VERTEX: LongType(), MESSAGE: _heard_type(node)}
        return SparkExpressions(self.messenger.messages, triplet, update, heard)

    def _check_convergence(self, changing: int) -> None:
        if changing:
            warn(
                f"pregel({self.node.name!r}) was still changing after {self.node.max_iterations} "
                "supersteps. Raise max_iterations to go on.",
                ConvergenceWarning,
            )
