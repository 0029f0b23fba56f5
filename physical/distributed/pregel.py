"""User-defined vertex programs. Kernels evaluate the expressions if they can; else Spark does."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import pyarrow as pa

from physical.columns import RESERVED_PREFIX, Types
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import (
    ARCS,
    ROUTES,
    SLOT,
    TOPOLOGY,
    VERTEX,
    VERTICES,
    ArcOptions,
    Graph,
    Partitioning,
    partitioned,
    slot_count,
    with_vertex_numbers,
)
from physical.distributed.phases import RESULT, Inbox, Message, retained
from physical.distributed.programs import (
    ACTIVE,
    CHANGED,
    REPLICAS,
    VALUES,
    Supersteps,
    VertexProgram,
    has_vertex_in,
    messages_to_dst,
    with_new_values,
)
from physical.distributed.streams import bundle, streamed
from physical.kernels.arrays.tables import END, START, with_columns
from physical.kernels.formulas import Formula
from physical.kernels.temporal.joins import join
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver
from physical.kernels.temporal.row_index import Lookup

MESSAGE = "msg"
NEW_VALUE = f"{RESERVED_PREFIX}new"
_MESSAGES, _RECEIVED, _NEW_VALUES = "messages", "received", "new values"


@dataclass(frozen=True)
class Formulas:
    """A program's expressions. Without `initial`, the vertices already have their values."""

    message: Formula
    where: Formula | None
    update: Formula
    initial: Formula | None = None

    def is_monotone(self, name: str, function: str) -> bool:
        """Whether the update is `least(name, msg)` of the "min" message, or the same for "max"."""
        operator = {"min": "least", "max": "greatest"}.get(function)
        read = {each.value if each.operator == "column" else None for each in self.update.operands}
        return self.update.operator == operator and read == {name, MESSAGE}


class Pregel(VertexProgram):
    """Each superstep updates a vertex's property `name` from all the messages that it receives.

    `far` and `near` map the columns of a triplet to the columns that they are read from, at the
    sender and at the receiver. `order` lists the columns that order the messages.
    """

    def __init__(
        self,
        name: str,
        far: Mapping[str, str],
        near: Mapping[str, str],
        function: str,
        message_type: pa.DataType,
        order: list[str],
        formulas: Formulas | None,
    ) -> None:
        self.name, self.far, self.near, self._formulas = name, far, near, formulas
        # In a monotone program a repeated message changes nothing, so only changes are pushed.
        self.pulls = bool(near) or formulas is None or not formulas.is_monotone(name, function)
        self.options = ArcOptions(merges=False, reads_dst=bool(near))
        measure = Measure(MESSAGE, "message", function)
        schema = pa.schema({"message": message_type})
        self.resolver = Resolver(schema, (VERTEX,), (measure,), tuple(order))

    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        """The vertices with their first values."""
        if self._formulas is None or self._formulas.initial is None:
            return vertices
        return with_columns(vertices, {self.name: self._formulas.initial(vertices)})

    def sent(self, updates: pa.Table) -> pa.Table:
        """The columns that triplets read."""
        read = [VERTEX, START, END, *self.far.values(), *self.near.values()]
        return updates.select(list(dict.fromkeys(read)))

    def triplets(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        """The arcs, joined with the columns that are read from their ends."""
        for end, names in (("src", self.far), ("dst", self.near)):
            arcs = values.join(arcs, end, names) if names else arcs
        return arcs

    def messages(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        """The messages that are not null, as the resolver's states."""
        assert self._formulas is not None
        rows = self.triplets(arcs, values)
        if self._formulas.where is not None:
            rows = rows.filter(self._formulas.where(rows))
        message = self._formulas.message(rows)
        sent = messages_to_dst(rows, message=message, **{n: rows[n] for n in self.resolver.order})
        return self.resolver.prepare(
            sent.filter(message.is_valid()) if message.null_count else sent
        )

    def combine(self, messages: pa.Table) -> pa.Table:
        """The resolver's states, partially aggregated."""
        return self.resolver.fold(messages)

    def resolve(self, messages: pa.Table) -> pa.Table:
        """Each vertex's messages, aggregated by the program's function into the column `msg`."""
        return self.resolver.finish(self.resolver.fold(messages))

    def update(self, values: pa.Table, received: pa.Table) -> tuple[pa.Table, pa.Table]:
        """Evaluate the update for each interval in which a vertex and its `msg` are constant."""
        assert self._formulas is not None
        rows = join(values, received, {VERTEX: VERTEX}, "left")
        new = self._formulas.update(rows)
        return with_new_values(rows.drop_columns(MESSAGE), self.name, new, self.pulls)

    def result(self, vertices: pa.Table, values: pa.Table) -> pa.Table:
        """The values, which already include `id`."""
        return values.drop_columns(VERTEX)


@dataclass(frozen=True)
class SparkExpressions:
    """A program's expressions as functions on flows, each with the column types of its input."""

    send: Callable[[Flow], Flow]
    """Maps triplets to `id`, period, `message` and the columns that order the messages."""
    triplet_types: Types
    update: Callable[[Flow], Flow]
    """Maps vertices with `msg` to the same vertices with `NEW_VALUE` instead."""
    received_types: Types


def run_through_spark(
    engine: Engine, graph: Graph, program: Pregel, expressions: SparkExpressions, max_rounds: int
) -> PackedMessages:
    """Like `programs.run`, but triplets and vertices pass through the JVM in each superstep."""
    partitioning, built = partitioned(engine, graph, program.options)
    phases, partitions = _Phases(program, partitioning), partitioning.partitions
    supersteps = Supersteps(program, partitioning)
    with built.only(*TOPOLOGY).pinned(partitions) as topology:
        routes = topology.only(ROUTES)
        state = built.only(VERTICES).then(supersteps.start, partitions, routes)
        for _ in range(max_rounds):
            gathered = state.then(phases.gather, partitions, topology).materialized()
            messages = expressions.send(streamed(gathered, phases.join, expressions.triplet_types))
            received = gathered.only(VALUES, ACTIVE) + engine.scatter(messages, phases.address)
            received = received.then(phases.deliver, partitions)
            new_values = expressions.update(received.flow(_RECEIVED, expressions.received_types))
            state = engine.scatter(new_values, phases.send_back)
            state += gathered.only(VALUES, ACTIVE, REPLICAS)
            state = state.then(phases.publish, partitions, routes).materialized()
            if not state.sizes[CHANGED]:
                break
    return state.only(VALUES).then(phases.finish, partitions).with_sizes(state.sizes)


@dataclass(frozen=True)
class _Phases:
    program: Pregel
    partitioning: Partitioning

    def gather(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        replicas, is_needed, active = Supersteps.pulled(inbox)
        yield bundle(partition, inbox[ARCS].filter(is_needed), replicas)
        yield Message(ACTIVE, active, partition)
        yield Message(REPLICAS, replicas, partition)
        yield from retained(partition, inbox, VALUES)

    def join(self, arcs: pa.Table, replicas: pa.Table) -> Iterator[pa.Table]:
        values = Lookup.of(replicas, SLOT, slot_count(arcs))
        return (self.program.triplets(part, values) for part in values.portions(arcs, "src"))

    def address(self, messages: pa.Table) -> Iterator[Message]:
        resolver = replace(self.program.resolver, keys=("id",))
        folded = resolver.fold(resolver.prepare(messages))
        yield Message(_MESSAGES, folded, self.partitioning.owners(folded))

    def deliver(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        values = inbox[VALUES].filter(has_vertex_in(inbox[VALUES], inbox[ACTIVE]))
        received = self.program.resolve(with_vertex_numbers(inbox[_MESSAGES], values, ["id"]))
        yield Message(_RECEIVED, join(values, received, {VERTEX: VERTEX}, "left"), partition)

    def send_back(self, rows: pa.Table) -> Iterator[Message]:
        yield Message(_NEW_VALUES, rows, self.partitioning.owners(rows))

    def publish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        rows, values, name = inbox[_NEW_VALUES], inbox[VALUES], self.program.name
        new_values, updates = with_new_values(rows.drop_columns(NEW_VALUE), name, rows[NEW_VALUE])
        inactive = values.filter(~has_vertex_in(values, inbox[ACTIVE]))
        supersteps = Supersteps(self.program, self.partitioning)
        return supersteps.published(partition, inbox, inactive, new_values, updates)

    def finish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        yield Message(RESULT, inbox[VALUES].drop_columns(VERTEX), partition)
