"""The bindings of a pattern's leaves at given vertices, from the graph's indexes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from physical.columns import PERIOD, column
from physical.dataflow.flow import Flow, conform
from physical.index.lookups import Budget, Index, Probe, row_bytes_of
from physical.index.scan_index import ScanIndex, collected_within
from physical.kernels.arrays.tables import Flags
from physical.primitives.events import EVENT
from tga.catalog.labels import Label
from tga.compiler.indexes import index_of, indexed_rows, indexes_states, states_from_index
from tga.operators.occurrences import identified_events
from tga.plan.meanings import Origin
from tga.query.evaluation.columns import Translator
from tga.query.index.expressions import ArrowEvaluator, Choices
from tga.query.joins.scans import Table, bound_states, merges_states
from tga.query.joins.sources import Sources
from tga.query.patterns.fixed_pattern import FAR, NEAR, Leaf
from tga.query.syntax.expressions import Attribute, Expr, attributes_in


@dataclass(frozen=True)
class _Access:
    """How to get a table's bindings: the index, its columns to read, and what to do with those."""

    index: Index
    names: list[str]
    bindings: Flow
    has_bindings: bool
    """Whether each row of the index is one binding, and so has that binding's period."""


@dataclass(frozen=True)
class IndexedTables:
    """The lookups of one MATCH, which share one budget."""

    sources: Sources
    budget: Budget
    _found: dict[Hashable, pa.Table] = field(default_factory=dict)

    def bindings_at(self, leaf: Leaf, end: int, probe: Probe) -> pa.Table:
        """The leaf's bindings that have one of the probe's ids in `leaf.ids[end]`, and maybe more.

        Columns are named by `plain_name`. An undirected edge also has `NEAR` and `FAR`.
        """
        table, names = self.sources.bindings_of(leaf), leaf.side.ids
        rows = self._at(table, probe._replace(column=names[end]))
        if not leaf.is_undirected:
            return rows
        turned = self._at(table, probe._replace(column=names[1 - end]))
        return _in_both_directions(rows, turned)

    def bindings_where(self, leaf: Leaf, conditions: Sequence[Expr]) -> pa.Table:
        """The leaf's bindings that meet these conditions on its attributes, and maybe more."""
        table = self.sources.bindings_of(leaf)
        access, key = self._access(table), leaf.side.ids[0]
        # A condition on a binding's period says nothing of the states that it is made of.
        known = set(access.names) if access.has_bindings else {*access.names} - PERIOD.keys()
        usable = [e for e in conditions if {a.name for a in attributes_in(e)} <= known - {EVENT}]
        rows = self._scanned(table, access, usable, access.names if access.has_bindings else [key])
        if access.has_bindings:
            rows = access.bindings.on_driver(rows)
        else:
            rows = self._at(table, Probe(key, pc.unique(rows[key])))
        return _in_both_directions(rows, rows) if leaf.is_undirected else rows

    def _scanned(
        self, table: Table, access: _Access, conditions: Sequence[Expr], names: list[str]
    ) -> pa.Table:
        time = self.sources.node.schema.time
        if (tables := access.index.tables()) is None:
            states = indexed_rows(self.sources.node, table.side, access.names)
            conditions = [
                e for e in conditions if not any(isinstance(p, Choices) for p in e.parts())
            ]
            if conditions:
                translate = Translator(
                    time, lambda e: column(e.name) if isinstance(e, Attribute) else None
                )
                states = states.where(translate.all_of(conditions))
            states = states.select(names)
            return conform(collected_within(states.frame, self.budget), states.arrow_schema)
        found = []
        for rows in tables:
            kept = ArrowEvaluator.on_table(time, rows, lambda a: a.name).passes(conditions)
            self.budget.spend(kept.sum(), row_bytes_of(rows.select(names)))
            found.append(rows.select(names).filter(kept))
        return pa.concat_tables(found)

    def _at(self, table: Table, probe: Probe) -> pa.Table:
        access = self._access(table)
        probe = probe if access.has_bindings else probe._replace(starts=None)
        # The patterns of a path's several lengths begin with the same lookups.
        asked = [*filter(None, probe.ids.buffers()), *(probe.starts or ())]
        key = table, probe.column, len(probe.ids), probe.ids.offset, *map(bytes, asked)
        if key not in self._found:
            rows = access.index.rows_at(probe, access.names, self.budget)
            rows = rows.filter(pc.is_in(rows[probe.column], probe.ids))
            self._found[key] = access.bindings.on_driver(rows.combine_chunks()).combine_chunks()
        return self._found[key]

    def _access(self, table: Table) -> _Access:
        node, statistics = self.sources.node, self.sources.statistics
        merges = merges_states(node.schema, statistics, table)
        key = "access", table, node.cache.keeps_rows, merges, len(statistics.of(table.side))
        names, bindings = node.cache.get(key, lambda: self._bindings(table))
        has_bindings = indexes_states(node, table.side) and not merges
        return _Access(self._index(table), names, bindings, has_bindings)

    def _index(self, table: Table) -> Index:
        node, side = self.sources.node, table.side
        is_whole = len(table.labels) == len(self.sources.statistics.of(side))
        labels = None if is_whole or table.is_labelled_last else table.labels
        return index_of(node, side, labels) or ScanIndex(partial(indexed_rows, node, side))

    def _bindings(self, table: Table) -> tuple[list[str], Flow]:
        """The columns to read from the index, and the kernels that make bindings of them."""
        node, statistics, side = self.sources.node, self.sources.statistics, table.side
        relation = node.schema[side]
        identifies = EVENT in table.mentions and relation.origin is Origin.EVENTS
        # The id of an event depends on all its properties.
        read = {*relation.properties} if identifies else {*table.mentions, "label"}
        names = relation.columns(read | {EVENT} if relation.origin is Origin.MIXED else read)
        flow = states_from_index(node, side, names)
        if identifies:
            flow = identified_events(flow, relation)

        def with_labels(rows: Flow) -> Flow:
            if len(table.labels) == len(statistics.of(side)):
                return rows
            return rows.keep_rows(partial(_has_label, table.labels))

        return names, bound_states(node, statistics, table, flow, with_labels)


def _has_label(labels: frozenset[Label], rows: pa.Table) -> Flags:
    own = rows["label"] if "label" in rows.column_names else pa.nulls(rows.num_rows, pa.string())
    return pc.is_in(own, pa.array(labels, pa.string()))


def _in_both_directions(forward: pa.Table, backward: pa.Table) -> pa.Table:
    """The edges with `NEAR` and `FAR`, the second ones turned around. A self-loop comes once."""
    backward = backward.filter(pc.not_equal(backward["src"], backward["dst"]))
    return pa.concat_tables(
        rows.append_column(NEAR, rows[near]).append_column(FAR, rows[far])
        for rows, near, far in ((forward, "src", "dst"), (backward, "dst", "src"))
    ).combine_chunks()
