"""The distributed engine's interface without Spark, so that its algorithms test quickly."""

from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from physical.backends.installed import from_arrow_type
from physical.dataflow.flow import Flow, arrow_schema, conform
from physical.distributed.engine import Engine
from physical.distributed.phases import inbox_of
from physical.kernels.arrays.portions import in_batches
from physical.kernels.arrays.tables import periods


def flow_of(table, parts=3):
    """A flow whose source is a list of tables."""
    types = {column.name: from_arrow_type(column.type) for column in table.schema}
    size = table.num_rows // parts + 1
    return _flow([table[first : first + size] for first in range(0, table.num_rows, size)], types)


def tables_of(flow):
    return list(flow.stage(iter(flow.source)))


def table_of(flow):
    return pa.concat_tables([flow.arrow_schema.empty_table(), *tables_of(flow)])


def _flow(tables, types):
    schema = arrow_schema(types)
    return Flow([conform(table, schema) for table in tables], types, iter)


@dataclass
class Log:
    """What the phases were given and what they sent."""

    phases: int = 0
    largest: dict = field(default_factory=lambda: defaultdict(int))
    sent: dict = field(default_factory=lambda: defaultdict(list))


@dataclass(frozen=True)
class LocalEngine(Engine):
    log: Log = field(default_factory=Log)
    cores = 2

    def repeatable(self, flow):
        return flow

    def totals(self, flow, counts):
        return counts(table_of(flow))

    def times(self, flow):
        return np.union1d(*periods(table_of(flow)))

    def scatter(self, flow, send):
        batches = in_batches(tables_of(flow), self.partition_rows)
        messages = [each for table in batches for each in _addressed(0, send(table))]
        return LocalMessages(messages, _schemas(send(flow.arrow_schema.empty_table())), self.log)


def local_engine(limit):
    return LocalEngine(None, limit)


@dataclass(frozen=True)
class LocalMessages:
    messages: list
    """Receiver, name, sender and rows."""
    schemas: dict
    log: Log
    sizes: dict = field(default_factory=dict)

    def __add__(self, other):
        return LocalMessages(self.messages + other.messages, self.schemas | other.schemas, self.log)

    def with_sizes(self, sizes):
        return replace(self, sizes=sizes)

    def only(self, *names):
        messages = [each for each in self.messages if each[1] in names]
        schemas = {name: self.schemas[name] for name in names}
        return replace(self, messages=messages, schemas=schemas)

    def between(self, first, stop):
        messages = [each for each in self.messages if first <= each[0] < stop]
        return replace(self, messages=messages, sizes={})

    def copied(self, copies):
        messages = [(to + n, *rest) for to, *rest in self.messages for n in range(copies)]
        return replace(self, messages=messages, sizes={})

    def regrouped(self, partitions):
        messages = [(to % partitions, *rest) for to, *rest in self.messages]
        return replace(self, messages=messages, sizes={})

    def then(self, phase, partitions, pinned=None):
        both = self + pinned if pinned else self
        empty = {name: schema.empty_table() for name, schema in both.schemas.items()}
        schemas, parts, sent = _schemas(phase(0, empty)), defaultdict(list), []
        for to, name, _, rows in sorted(both.messages, key=lambda each: each[2]):
            parts[to].append((name, rows, to))
        self.log.phases += 1
        for partition, received in parts.items():
            inbox = empty | inbox_of(received)
            for name, rows in inbox.items():
                self.log.largest[name] = max(self.log.largest[name], rows.num_rows)
            sent += _addressed(partition, phase(partition, inbox))
        for _, name, _, rows in sent:
            assert rows.schema == schemas[name], name
        for name in schemas:
            self.log.sent[name].append(sum(each[3].num_rows for each in sent if each[1] == name))
        return LocalMessages(sent, schemas, self.log)

    def materialized(self):
        return self.with_sizes({name: self.collected(name).num_rows for name in self.schemas})

    def pinned(self, partitions):
        return nullcontext(self)

    def flow(self, name, types):
        return _flow([rows for *_, rows in self.only(name).messages], types)

    def collected(self, name):
        tables = [rows for *_, rows in self.only(name).messages]
        return pa.concat_tables([self.schemas[name].empty_table(), *tables])


def _schemas(messages):
    return {name: rows.schema for name, rows in inbox_of(messages).items()}


def _addressed(sender, messages):
    for name, rows, to in messages:
        if np.ndim(to) == 0:
            yield from [(to, name, sender, rows)] if rows.num_rows else []
            continue
        for receiver in np.unique(to).tolist():
            yield receiver, name, sender, rows.filter(to == receiver)
