"""Users' vertex programs. Kernels evaluate their expressions if they can, and else Spark does."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import pyarrow as pa

from physical.columns import RESERVED_PREFIX, Types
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
    with_own_numbers,
)
from physical.distributed.phases import RESULT, Inbox, Message, retained
from physical.distributed.programs import (
    ACTIVE,
    CHANGED,
    COPIES,
    VALUES,
    Rounds,
    VertexProgram,
    addressed,
    revised,
)
from physical.distributed.streams import bundle, streamed
from physical.flow import Flow
from physical.kernels.arrays import END, START, is_among, with_columns
from physical.kernels.formulas import Formula
from physical.kernels.lookup import Lookup
from physical.kernels.measures import Measure
from physical.kernels.overlap import join
from physical.kernels.resolve import Resolver

MESSAGE = "msg"
NEW_VALUE = f"{RESERVED_PREFIX}new"
_MESSAGES, _HEARD, _UPDATED = "messages", "heard", "updated"


@dataclass(frozen=True)
class Formulas:
    """A program's expressions. Without `initial`, the vertices have their first values."""

    message: Formula
    where: Formula | None
    update: Formula
    initial: Formula | None = None

    def keep_extreme(self, name: str, function: str) -> bool:
        """Whether the update is `least(name, msg)` of the least message, or so for the greatest."""
        operator = {"min": "least", "max": "greatest"}.get(function)
        read = {each.value if each.operator == "column" else None for each in self.update.operands}
        return self.update.operator == operator and read == {name, MESSAGE}


class Pregel(VertexProgram):
    """In each round a vertex's property `name` is updated from all the messages that it gets.

    `far` and `near` give the columns of a triplet that are read at the sender and the receiver,
    each with its name there. `order` lists those that say which message is first.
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
        # A message that has been heard before can then change nothing, and need not be sent again.
        self.pulls = bool(near) or formulas is None or not formulas.keep_extreme(name, function)
        self.options = ArcOptions(merges=False, reads_dst=bool(near))
        measure, schema = (
            Measure(MESSAGE, "message", function),
            pa.schema({"message": message_type}),
        )
        self.resolver = Resolver(schema, (VERTEX,), (measure,), tuple(order))

    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        """The vertices with their first values."""
        if self._formulas is None or self._formulas.initial is None:
            return vertices
        return with_columns(vertices, {self.name: self._formulas.initial(vertices)})

    def sent(self, news: pa.Table) -> pa.Table:
        """The columns that triplets read."""
        read = [VERTEX, START, END, *self.far.values(), *self.near.values()]
        return news.select(list(dict.fromkeys(read)))

    def triplets(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        """The arcs with what is read of their ends."""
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
        sent = addressed(rows, message=message, **{n: rows[n] for n in self.resolver.order})
        return self.resolver.prepare(
            sent.filter(message.is_valid()) if message.null_count else sent
        )

    def combine(self, messages: pa.Table) -> pa.Table:
        """The folded states."""
        return self.resolver.fold(messages)

    def resolve(self, messages: pa.Table) -> pa.Table:
        """The result of the program's function, as `msg`."""
        return self.resolver.finish(self.resolver.fold(messages))

    def update(self, values: pa.Table, heard: pa.Table) -> tuple[pa.Table, pa.Table]:
        """The update's value for each stretch in which a vertex hears the same."""
        assert self._formulas is not None
        rows = join(values, heard, {VERTEX: VERTEX}, "left")
        new = self._formulas.update(rows)
        return revised(rows.drop_columns(MESSAGE), self.name, new, whole_vertices=self.pulls)

    def result(self, vertices: pa.Table, values: pa.Table) -> pa.Table:
        """The values, which have their `id` with them."""
        return values.drop_columns(VERTEX)


@dataclass(frozen=True)
class SparkExpressions:
    """A program's expressions as operations on flows, with the columns that those take."""

    send: Callable[[Flow], Flow]
    """From triplets to `id`, period, `message` and the columns of their order."""
    triplet_types: Types
    update: Callable[[Flow], Flow]
    """From vertices with their `msg` to the same with their `NEW_VALUE` instead."""
    heard_types: Types


def run_through_spark(
    engine: Engine, graph: Graph, program: Pregel, expressions: SparkExpressions, most: int
) -> PackedMessages:
    """As `programs.run`, but triplets and vertices pass through the JVM in each round."""
    partitioning, built = partitioned(engine, graph, program.options)
    phases, partitions = _Phases(program, partitioning), partitioning.partitions
    rounds = Rounds(program, partitioning)
    with built.only(*TOPOLOGY).pinned(partitions) as topology:
        routes = topology.only(ROUTES)
        mail = built.only(VERTICES).then(rounds.start, partitions, routes)
        for _ in range(most):
            gathered = mail.then(phases.gather, partitions, topology).materialized()
            messages = expressions.send(streamed(gathered, phases.join, expressions.triplet_types))
            heard = gathered.only(VALUES, ACTIVE) + engine.scatter(messages, phases.address)
            heard = heard.then(phases.deliver, partitions)
            updated = expressions.update(heard.flow(_HEARD, expressions.heard_types))
            mail = engine.scatter(updated, phases.send_back) + gathered.only(VALUES, ACTIVE, COPIES)
            mail = mail.then(phases.publish, partitions, routes).materialized()
            if not mail.sizes[CHANGED]:
                break
    return mail.only(VALUES).then(phases.finish, partitions).with_sizes(mail.sizes)


@dataclass(frozen=True)
class _Phases:
    program: Pregel
    partitioning: Partitioning

    def gather(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        copies, is_needed, active = Rounds.pulled(inbox)
        yield bundle(partition, inbox[ARCS].filter(is_needed), copies)
        yield Message(ACTIVE, active, partition)
        yield Message(COPIES, copies, partition)
        yield from retained(partition, inbox, VALUES)

    def join(self, arcs: pa.Table, copies: pa.Table) -> Iterator[pa.Table]:
        values = Lookup.of(copies, SLOT, slot_count(arcs))
        return (self.program.triplets(part, values) for part in values.portions(arcs, "src"))

    def address(self, messages: pa.Table) -> Iterator[Message]:
        resolver = replace(self.program.resolver, keys=("id",))
        folded = resolver.fold(resolver.prepare(messages))
        yield Message(_MESSAGES, folded, self.partitioning.owners(folded))

    def deliver(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        values = inbox[VALUES]
        values = values.filter(
            is_among(values[VERTEX].to_numpy(), inbox[ACTIVE][VERTEX].to_numpy())
        )
        heard = self.program.resolve(with_own_numbers(inbox[_MESSAGES], values, ["id"]))
        yield Message(_HEARD, join(values, heard, {VERTEX: VERTEX}, "left"), partition)

    def send_back(self, rows: pa.Table) -> Iterator[Message]:
        yield Message(_UPDATED, rows, self.partitioning.owners(rows))

    def publish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        rows, values = inbox[_UPDATED], inbox[VALUES]
        updated, news = revised(rows.drop_columns(NEW_VALUE), self.program.name, rows[NEW_VALUE])
        is_active = is_among(values[VERTEX].to_numpy(), inbox[ACTIVE][VERTEX].to_numpy())
        rounds = Rounds(self.program, self.partitioning)
        return rounds.published(partition, inbox, values.filter(~is_active), updated, news)

    def finish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        yield Message(RESULT, inbox[VALUES].drop_columns(VERTEX), partition)
