"""The bindings of a pattern's leaves at given vertices, from the graph's indexes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import StringType

from physical.backends.detection import backend_of
from physical.backends.functions import to_arrow
from physical.columns import column
from physical.dataflow.exchange import collected
from physical.dataflow.flow import Flow, conform
from physical.index.driver_index import DriverIndex
from physical.index.lookups import Budget, Index, Probe, row_bytes_of
from physical.index.scan_index import ScanIndex, collected_within
from physical.kernels.arrays.tables import Flags
from physical.primitives.coalesce import coalesce
from physical.primitives.events import EVENT, per_grain
from tga.catalog.grain_lookup import property_grain
from tga.catalog.labels import Label
from tga.compiler.core import planning
from tga.compiler.totals import split_totals_by_grain
from tga.operators.occurrences import identified_events
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, Side
from tga.plan.settings import MAX_INDEXED_ROWS, index_limit
from tga.plan.steps import Primitive, Step
from tga.query.evaluation.columns import Translator
from tga.query.index.expressions import ArrowEvaluator, Choices
from tga.query.joins.scans import Table, bound_states, labelled_states, merges_states
from tga.query.joins.sources import Sources
from tga.query.patterns.fixed_pattern import FAR, NEAR, Leaf
from tga.query.syntax.expressions import Attribute, Expr, attributes_in

_ROW_BY_ROW = {None, Primitive.SCAN, Primitive.ENDS, Primitive.CONVERT, Primitive.CLIP}
_ROW_BY_ROW |= {Primitive.SELECT, Primitive.PROJECT, Primitive.WIDEN}
_COLLECTED_AT_ONCE = 200_000
"""A larger table is streamed to the driver, which takes a job for each partition."""


@dataclass(frozen=True)
class _Access:
    """How to get a table's bindings: the index, its columns to read, and what to do with those."""

    index: Index
    names: list[str]
    bindings: Flow
    has_bindings: bool
    """Whether each row of the index is one binding, and so has that binding's period."""


def can_look_up(node: Operator, side: Side) -> bool:
    """Whether some of a side's rows can be found without computing all the others."""
    if node.schema[side].types.get("label", StringType()) != StringType():
        return False
    if node.cache.keeps_rows:
        return True

    def is_row_by_row(step: Step) -> bool:
        is_plain = step.primitive in _ROW_BY_ROW and all(map(is_row_by_row, step.inputs))
        return is_plain or step.primitive is Primitive.CACHE

    def check() -> bool:
        with planning(node) as (context, plan):
            return is_row_by_row(context.rows(plan, side, node.schema[side].properties))

    return node.cache.get(("can look up", side), check)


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
        known = set(access.names) if access.has_bindings else {*access.names} - {"start", "end"}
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
            states = _scanned_rows(self.sources.node, table.side, access.names)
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
        key = (
            "access",
            table,
            merges_states(node.schema, statistics, table),
            len(statistics.of(table.side)),
        )
        index = self._index(table)
        return _Access(index, *node.cache.get(key, lambda: self._bindings(table)))

    def _index(self, table: Table) -> Index:
        node, side = self.sources.node, table.side
        scans = ScanIndex(partial(_scanned_rows, node, side))
        if not node.cache.keeps_rows:
            stored = node.without_hints.stored_side(side)
            return (stored.index(side) if stored else None) or scans
        every = frozenset(each.label for each in self.sources.statistics.of(side))
        labels = every if table.is_labelled_last else table.labels
        most = index_limit(node.spark, MAX_INDEXED_ROWS)
        build = partial(self._on_driver, side, labels, most)
        return node.cache.rows(("index", side, labels), build, lambda index: index, most) or scans

    def _on_driver(self, side: Side, labels: frozenset[Label], most: int) -> Index | None:
        """An index of a cached graph's states with these labels, if the driver may hold them."""
        node, backend = self.sources.node, backend_of(self.sources.node.spark)
        if backend.has_jvm and backend.temporary_folder is None:  # Spark encrypts its own files.
            return None
        states = labelled_states(node, self.sources.statistics, side, labels)
        if (count := states.frame.count()) > most:
            return None
        if count <= _COLLECTED_AT_ONCE:
            tables = iter([conform(to_arrow(states.frame), states.arrow_schema)])
        else:
            tables = collected(Flow.of(states.frame, is_ordered=True))
        return DriverIndex(tables, states.arrow_schema, backend.temporary_folder)

    def _bindings(self, table: Table) -> tuple[list[str], Flow, bool]:
        node, statistics, side = self.sources.node, self.sources.statistics, table.side
        relation = node.schema[side]
        identifies = EVENT in table.mentions and relation.origin is Origin.EVENTS
        # The id of an event depends on all its properties.
        read = {*relation.properties} if identifies else {*table.mentions, "label"}
        names = relation.columns(read | {EVENT} if relation.origin is Origin.MIXED else read)
        flow = Flow.given(node.spark, {name: relation.types_in_ticks[name] for name in names})
        are_states = node.cache.keeps_rows or relation.origin is Origin.EVENTS
        are_states |= node.keeps_states and relation.origin is not Origin.GRAINS
        if not are_states:
            flow = _as_states(node, side, flow)
        if identifies:
            flow = identified_events(flow, relation)

        def with_labels(rows: Flow) -> Flow:
            if len(table.labels) == len(statistics.of(side)):
                return rows
            return rows.keep_rows(partial(_has_label, table.labels))

        flow = bound_states(node, statistics, table, flow, with_labels)
        return names, flow, are_states and not merges_states(node.schema, statistics, table)


def _scanned_rows(node: Operator, side: Side, names: Sequence[str]) -> Flow:
    """The rows that an index would hold. Those of a cached graph are its states."""
    with planning(node) as (context, plan):
        if node.cache.keeps_rows and side is EDGES:
            return context.occurrences(plan, {EVENT}.intersection(names)).flow.select(names)
        if node.cache.keeps_rows:
            return context.states(plan, side).flow.select(names)
        return context.rows(plan, side, names).flow.select(names)


def _as_states(node: Operator, side: Side, rows: Flow) -> Flow:
    """Coalesce rows that may overlap, and cut them as `state_flow` does."""
    relation = node.schema[side]
    rows = coalesce(rows, side.keys_among(rows.types))
    if not relation.totals and relation.origin is not Origin.GRAINS:
        return rows
    with planning(node) as (context, plan):
        if side is EDGES and relation.origin is Origin.GRAINS:
            grain = property_grain(context, plan, EDGES, None).grain
            return rows if grain is None else per_grain(rows, grain.grid)
        return split_totals_by_grain(context, plan, side, rows)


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
