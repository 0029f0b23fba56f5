"""Running the supersteps of a `pregel` program."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyspark.sql.types import BooleanType, DataType, LongType

from physical.columns import PERIOD, RESERVED_PREFIX, column, columns_named
from physical.dataflow.exchange import by_key, materialize
from physical.dataflow.flow import Flow, arrow_schema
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
from physical.kernels.arrays.tables import with_columns
from tga.errors import LimitError
from tga.errors.spark import translate_task_errors
from tga.expressions.analysis import Expression, flow_with_zone_columns
from tga.expressions.checker import nested
from tga.operators.lowering.messages import Messenger

_IS_CHANGING = f"{RESERVED_PREFIX}is_changing"
_MOST_SUPERSTEPS = 1000


@dataclass(frozen=True)
class Supersteps:
    """Runs a Pregel program for the property `name`, in local kernels or distributed."""

    messenger: Messenger
    name: str
    update: Expression
    max_iterations: int | None
    """The limit on supersteps. If it is None, a program that does not converge raises an error."""
    formulas: Formulas | None
    names: list[str]
    """The columns of the vertices."""

    def arcs(self, edges: Flow) -> Flow:
        """Each edge in the directions in which it carries messages."""
        read = {name: name for name in self._read_of("edge")}
        ends = {"src": "neighbor.id", "dst": "vertex.id"}
        return self.messenger.triplets.oriented(edges).select(ends | read | {b: b for b in PERIOD})

    def in_blocks(self, *flows: Flow) -> Flow:
        """Run all supersteps inside one task for each block of time."""
        program, most = self._program, self.max_iterations or _MOST_SUPERSTEPS

        def in_block(arcs: pa.Table, vertices: pa.Table | None = None) -> pa.Table:
            rows, is_changing = programs.run_locally(arcs, vertices, program, most)
            return with_columns(rows, {_IS_CHANGING: np.full(rows.num_rows, is_changing)})

        rows = by_key(
            flows, [[]] * len(flows), in_block, self._types | {_IS_CHANGING: BooleanType()}
        )
        with translate_task_errors():
            rows, changing = materialize(rows, lambda table: table.filter(table[_IS_CHANGING]))
        self._check_convergence(changing)
        return rows.select(self.names)

    def on_engine(self, engine: Engine, graph: Graph) -> Flow:
        """Run the program on the distributed engine, with one round for each superstep."""
        most = self.max_iterations or _MOST_SUPERSTEPS
        if self.formulas is None:
            last = run_through_spark(engine, graph, self._program, self._in_spark(graph), most)
        else:
            with translate_task_errors():
                last = programs.run(engine, graph, self._program, most)
        self._check_convergence(last.sizes[programs.CHANGED])
        return last.flow(RESULT, self._types)

    @property
    def _types(self) -> dict[str, DataType]:
        types = {**self.messenger.triplets.schema.vertices.types, **PERIOD}
        return {name: types[name] for name in self.names}

    @cached_property
    def _program(self) -> Pregel:
        messaging, near = self.messenger.messaging, self._read_of("vertex")
        expressions_read = {".".join(path) for each in messaging.expressions for path in each.reads}
        if self.formulas is not None and "vertex.id" not in expressions_read:
            del near["vertex.id"]  # Only Spark needs it, to address the messages.
        far = self._read_of("neighbor")
        return Pregel(
            self.name,
            far if self.formulas is not None else far | {"neighbor.id": "id"},
            near,
            messaging.function,
            arrow_schema({"message": messaging.message.type}).field(0).type,
            self.messenger.order,
            self.formulas,
        )

    def _read_of(self, part: str) -> dict[str, str]:
        return {f"{part}.{name}": name for name in sorted(self.messenger.triplets.fields(part))}

    def _in_spark(self, graph: Graph) -> SparkExpressions:
        program, types = self._program, self._types
        names = [*self.names, VERTEX]
        seen = nested({path: column(path[-1]) for path in sorted(self.update.reads)})
        value = self.update.column.cast(types[self.name])

        def update(received: Flow) -> Flow:
            if "vertex" in self.update.names - set(names):
                received = received.compute(columns_named([*names, MESSAGE]) | seen)
            return flow_with_zone_columns(received, self.update).compute(
                columns_named(names) | {NEW_VALUE: value}
            )

        triplet = {n: kind for n, kind in graph.edges.types.items() if n not in ("src", "dst")}
        triplet |= {flat: types[name] for flat, name in {**program.far, **program.near}.items()}
        message = self.messenger.messaging.result_type(self.messenger.triplets.schema)
        received = types | {VERTEX: LongType(), MESSAGE: message}
        return SparkExpressions(self.messenger.messages, triplet, update, received)

    def _check_convergence(self, changing: int) -> None:
        if changing and self.max_iterations is None:
            raise LimitError(
                f"pregel({self.name!r}) was still changing after {_MOST_SUPERSTEPS:,} supersteps. "
                "Give max_iterations to take the values after that many, or round() the update so "
                "that it settles."
            )
