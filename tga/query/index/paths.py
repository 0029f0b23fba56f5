"""Paths of any length, grown on the driver from the index."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.columns import PERIOD
from physical.index.lookups import OverBudgetError, Probe
from physical.kernels.arrays.codes import shared_codes
from physical.kernels.arrays.sorting import pair_codes
from physical.kernels.arrays.tables import START, Flags, Ints, combined
from tga.plan.schema import EDGES, VERTICES
from tga.plan.settings import Settings
from tga.query.index.expressions import ArrowEvaluator, type_checker
from tga.query.index.groups import first_of_each, ranks_within
from tga.query.index.pairs import Pairs, constant_bounds, probe_for, start_bounds
from tga.query.index.tables import IndexedTables
from tga.query.index.targets import Distances
from tga.query.joins.path_state import (
    FAR_END,
    INNER,
    IS_NEW,
    MOST_ROUNDS,
    NEAR_END,
    NEW,
    ORIGIN,
    ROOT_EDGE,
    VERTEX,
    PathState,
    is_list,
    too_long,
)
from tga.query.patterns.fixed_pattern import EARLIEST, LATEST, PathRetention
from tga.query.patterns.time_gaps import GapReader, Gaps
from tga.query.syntax.expressions import Attribute, Expr


@dataclass(frozen=True)
class IndexedPaths(PathState):
    """Grows the paths of one leaf by lookups, with the rows that `Expander` gives."""

    tables: IndexedTables

    @property
    def is_supported(self) -> bool:
        """Whether Arrow can check all conditions, as it must for a search that drops paths."""
        schema = self.sources.node.schema

        def type_of(attribute: Attribute) -> T.DataType:
            if attribute.name in (*PERIOD, EARLIEST, LATEST):
                return T.LongType()
            return schema[VERTICES if attribute.variable == INNER else EDGES].types_in_ticks[
                attribute.name
            ]

        conditions = [*self.hop_conditions, *self.step_conditions]
        conditions += self.inner_conditions if self.expansion.inner else []
        checker = type_checker(schema.time, type_of)
        return all(checker.type_of(each) == pa.bool_() for each in conditions)

    def rounds(
        self, origins: pa.Array, targets: Distances | None = None, longest: int = MOST_ROUNDS
    ) -> Iterator[tuple[int, pa.Table]]:
        """The paths of each length from these vertices, with a column for each of `columns`.

        With `targets`, only those paths go on that may reach one within `longest` edges.
        """
        arcs, keeping = self.arcs_from(Probe("", origins)), self.expansion.keeping
        first = {name: e for name, (e, _) in self.columns.items()}
        paths, seen, total = self._computed(self._on(arcs), first), None, 0
        for length in range(1, MOST_ROUNDS + 1):
            if targets is not None:
                paths = paths.filter(targets.at_least(paths[VERTEX]) <= longest - length)
            if keeping is not PathRetention.TRAILS:
                paths, seen = self._survivors(paths, seen)
            elif (total := total + paths.num_rows) > self._most_listed:
                raise OverBudgetError
            yield length, paths
            if length == self.expansion.hops.most or not paths.num_rows:
                return
            paths = self._step(paths)
        raise too_long()

    def arcs_from(self, probe: Probe, is_backward: bool = False) -> pa.Table:
        """The edges by which a path can leave these vertices, or with `is_backward` reach them."""
        probe = probe.starting_within(*constant_bounds(self.hop_conditions, Attribute(NEW, START)))
        rows = self.tables.bindings_at(self.leaf, self.starts_at ^ is_backward, probe)
        near, far = (rows[self.leaf.ids[self.starts_at ^ end].name] for end in (0, 1))
        rows = rows.rename_columns([f"{NEW}_{name}" for name in rows.column_names])
        rows = rows.append_column(NEAR_END, near).append_column(FAR_END, far)
        return rows.filter(self._on(rows).passes(self.hop_conditions))

    def _on(self, rows: pa.Table | Pairs) -> ArrowEvaluator:
        time = self.sources.node.schema.time
        if isinstance(rows, Pairs):
            return rows.evaluator(time, self.name_of)
        return ArrowEvaluator.on_table(time, rows, self.name_of)

    def _computed(self, evaluator: ArrowEvaluator, columns: Mapping[str, Expr]) -> pa.Table:
        return pa.table({name: evaluator(e) for name, e in columns.items()})

    @cached_property
    def _most_listed(self) -> int:
        return Settings.of(self.sources.node.spark).max_listed_paths

    @cached_property
    def _gaps(self) -> Gaps:
        return GapReader.of(self.sources.node).gaps(self.step_conditions) or {}

    def _step(self, paths: pa.Table) -> pa.Table:
        """Extend each path by each edge that can follow it."""
        if self.remembers_root:
            paths = paths.filter(pc.not_equal(paths[VERTEX], paths[ORIGIN]))
        if self.expansion.inner is not None:
            paths = self._through_inner(paths)
        start = Attribute(NEW, START)
        bounds = start_bounds(paths, start, self._gaps, self.name_of)
        arcs = self.arcs_from(probe_for(paths[VERTEX], bounds))
        starts = self.name_of(start), bounds
        pairs = Pairs.of(paths, arcs, {VERTEX: NEAR_END}, self.tables.budget, starts)
        pairs = pairs.where(self._on(pairs).passes(self.departure_conditions))
        if self.remembers_root or self.expansion.keeping is PathRetention.TRAILS:
            pairs = pairs.where(~self._repeats_edge(pairs))
        return self._computed(self._on(pairs), {name: e for name, (_, e) in self.columns.items()})

    def _repeats_edge(self, pairs: Pairs) -> Flags:
        """Whether the new edge is one that the path remembers: its root, or any on its trail."""
        remembered = combined(pairs.left[ROOT_EDGE if self.remembers_root else "trail"])
        edges = remembered if self.remembers_root else remembered.flatten()
        new = self._on(pairs.right)(self.new_identity)
        old, new = shared_codes(pa.table({"e": edges}), ["e"], pa.table({"e": new}), ["e"])
        if not len(pairs):
            return np.zeros(0, bool)
        # All paths of a round have the same length.
        old, new = old.reshape(pairs.left.num_rows, -1), new[pairs.right_rows]
        repeats = np.zeros(len(pairs), bool)
        for hop in old.T:
            repeats |= hop[pairs.left_rows] == new
        return repeats

    def _through_inner(self, paths: pa.Table) -> pa.Table:
        """Join each path with the bindings of the vertex that it has reached."""
        assert self.expansion.inner is not None
        rows = self.tables.bindings_at(self.expansion.inner, 0, probe_for(paths[VERTEX], None))
        rows = rows.rename_columns([f"{INNER}_{name}" for name in rows.column_names])
        rows = rows.filter(self._on(rows).passes(self.inner_conditions))
        pairs = Pairs.of(paths, rows, {VERTEX: self.column_of(INNER, "id")}, self.tables.budget)
        pairs = pairs.where(self._on(pairs).passes(self.arrival_conditions))
        paths = self._computed(self._on(pairs), self.columns_at_inner)
        if self.expansion.keeping not in (PathRetention.FIRST, PathRetention.EACH_LENGTH):
            return paths
        keys = [name for name in paths.column_names if not is_list(name)]
        return paths.filter(ranks_within(paths, keys, np.zeros(paths.num_rows, np.int64)) == 0)

    def _survivors(
        self, paths: pa.Table, seen: pa.Table | None
    ) -> tuple[pa.Table, pa.Table | None]:
        """The paths that no other makes redundant, and the states that have been seen so far."""
        keeping, remembered = self.expansion.keeping, [*self.state, *self.rank_columns]
        if keeping is PathRetention.TIES:
            if seen is not None:
                old, new = shared_codes(seen, self.state, paths, self.state)
                paths = paths.filter(~np.isin(new, old))
            states = first_of_each(paths.select(self.state), self.state)
            return paths, states if seen is None else pa.concat_tables([seen, states])
        rows = paths.append_column(IS_NEW, pa.array(np.ones(paths.num_rows, bool)))
        if seen is not None:
            rows = pa.concat_tables([rows, seen], promote_options="default")
        rows = rows.filter(ranks_within(rows, self.state, self._preference(rows)) == 0)
        if self.remembers_root:  # Two paths with different first edges can close any cycle.
            state = [name for name in self.state if name != ROOT_EDGE]
            rows = rows.filter(ranks_within(rows, state, self._preference(rows)) < 2)
        paths = rows.filter(rows[IS_NEW]).drop_columns(IS_NEW)
        if keeping is PathRetention.EACH_LENGTH:
            return paths, None
        is_new = pa.array(np.zeros(rows.num_rows, bool))
        return paths, rows.select(remembered).append_column(IS_NEW, is_new)

    def _preference(self, rows: pa.Table) -> Ints:
        """Lower for the better of equivalent paths: the one that can go on sooner, or the older."""
        is_new = rows[IS_NEW].to_numpy().astype(np.int64)
        if not self.rank_columns:
            return is_new
        ticks = rows[self.rank_columns[0]].to_numpy()
        return pair_codes(ticks if self.is_forward else ~ticks, is_new)
