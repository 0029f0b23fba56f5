"""Matches one join graph on the driver, a leaf at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.columns import PERIOD
from physical.index.lookups import OverBudgetError, Probe, StartBounds
from physical.kernels.arrays.codes import shared_codes
from physical.kernels.arrays.tables import END, START, Ints, combined, with_columns
from tga.query.index.expressions import ArrowEvaluator
from tga.query.index.groups import first_of_each
from tga.query.index.pairs import Pairs, probe_for, start_bounds, table_of
from tga.query.index.paths import IndexedPaths
from tga.query.index.route import Route
from tga.query.index.tables import IndexedTables
from tga.query.index.targets import distances_between
from tga.query.joins.path_state import FAR_END, MOST_ROUNDS, NEAR_END
from tga.query.joins.scans import plain_name
from tga.query.patterns.bound_match import BoundMatch, Duplicates
from tga.query.planning.join_graph import LeafSet
from tga.query.syntax.expressions import Attribute, attributes_in, replaced


class _Matches(NamedTuple):
    """The matches of some of the leaves, with the join graph's names for their columns."""

    part: LeafSet
    rows: pa.Table


@dataclass(frozen=True)
class IndexJoiner:
    """Follows a route. It raises `OverBudgetError` if the matches are too many for the driver."""

    route: Route
    tables: IndexedTables
    bound: BoundMatch

    def rows(self) -> pa.Table:
        """The matches, before the conditions that are left to Spark."""
        assert self.route.order is not None
        found = _Matches(frozenset(), table_of({}, 1))
        for number in self.route.order:
            if self.route.join_graph.leaves[number].expansion:
                rows = self._with_paths(found, number)
            else:
                rows = self._joined(found, number, *self._looked_up(found, number))
            if self.bound.duplicates is Duplicates.IGNORED:
                rows = first_of_each(rows, rows.column_names)
            found = _Matches(found.part | {number}, rows)
        return found.rows

    def _known_ids(
        self, found: _Matches, number: int, starts: StartBounds | None
    ) -> dict[int, Probe]:
        """A probe for each end of a leaf whose ids are known, the one with the fewest ids first."""
        probes = {}
        for end, name in enumerate(self.route.ids_of(number)):
            if name in found.rows.column_names:
                probes[end] = probe_for(found.rows[name], starts)
            elif name in self.route.anchors:
                probes[end] = Probe("", self.route.anchors[name])
        return dict(sorted(probes.items(), key=lambda each: len(each[1].ids)))

    def _looked_up(self, found: _Matches, number: int) -> tuple[pa.Table, StartBounds | None]:
        """The leaf's bindings that may join the matches, and the matches' bounds on its start."""
        join_graph, leaf = self.route.join_graph, self.route.join_graph.leaves[number]
        start, starts = Attribute(leaf.name, START), None
        if start in join_graph.attributes[number]:
            starts = start_bounds(
                found.rows, start, dict(join_graph.pattern.gaps), join_graph.column
            )
        probes = self._known_ids(found, number, starts)
        if not probes:
            own = {join_graph.column(each): each for each in join_graph.attributes[number]}
            conditions = self.route.checked_at(frozenset(own))
            renamed = [replaced(e, lambda a: own[join_graph.column(a)]) for e in conditions]
            return self.tables.bindings_where(leaf, renamed), starts
        period = self.route.period_of_start(number)
        *first_choice, (end, probe) = ((n, p.starting_within(*period)) for n, p in probes.items())
        for choice in first_choice:
            try:
                return self.tables.bindings_at(leaf, *choice), starts
            except OverBudgetError:  # This end has a hub, and the other may have none.
                pass
        return self.tables.bindings_at(leaf, end, probe), starts

    def _joined(
        self,
        found: _Matches,
        number: int,
        bindings: pa.Table,
        starts: StartBounds | None = None,
        names: dict[str, str] | None = None,
    ) -> pa.Table:
        """Join the matches with a leaf's bindings. `names` has the columns of its attributes."""
        route, join_graph = self.route, self.route.join_graph
        time, part = route.sources.node.schema.time, found.part | {number}
        rows = self._as_leaf(number, bindings, names)
        keys = {name: name for name in route.ids_of(number) if name in found.rows.column_names}
        start = Attribute(join_graph.leaves[number].name, START)
        bounded = (join_graph.column(start), starts) if starts else ("", None)
        pairs = Pairs.of(found.rows, rows, keys, self.tables.budget, bounded)
        inputs = join_graph.columns(found.part), join_graph.columns(frozenset([number]))
        if conditions := route.checked_at(join_graph.columns(part), *inputs):
            pairs = pairs.where(pairs.evaluator(time, join_graph.column).passes(conditions))
        pairs, period = _at_common_times(pairs)
        columns = {name: pairs[name] for name in sorted(route.needed(part))}
        return table_of(columns | period, len(pairs))

    def _as_leaf(self, number: int, bindings: pa.Table, names: dict[str, str] | None) -> pa.Table:
        """The bindings that meet the leaf's own conditions, with the join graph's column names."""
        join_graph, schema = self.route.join_graph, self.route.sources.node.schema
        leaf, kept = join_graph.leaves[number], np.ones(bindings.num_rows, bool)
        columns: dict[str, pa.Array] = {}
        for attribute in join_graph.attributes[number]:
            own = names[attribute.name] if names else plain_name(schema, leaf.side, attribute.name)
            name, values = join_graph.column(attribute), combined(bindings[own])
            if name in columns:  # Both ends are one vertex.
                kept &= pc.equal(columns[name], values).to_numpy(zero_copy_only=False)
            columns[name] = values
        conditions = self.route.checked_at(frozenset(columns))
        if join_graph.pattern.is_continuous and leaf.is_timed:
            columns |= {name: combined(bindings[name]) for name in PERIOD}
        rows = table_of(columns, bindings.num_rows)
        kept &= ArrowEvaluator.on_table(schema.time, rows, join_graph.column).passes(conditions)
        return rows if kept.all() else rows.filter(kept)

    def _with_paths(self, found: _Matches, number: int) -> pa.Table:
        """Join the matches with the paths of a leaf that has any length."""
        (end, probe), *others = self._known_ids(found, number, None).items()
        paths = self.paths(number, end)
        is_last = len(found.part) + 1 == len(self.route.join_graph.leaves)
        if not (others and is_last and self.bound.shortest and not self.route.unchecked):
            rounds = self._joined_rounds(found, number, paths, paths.rounds(probe.ids))
            return pa.concat_tables(rounds)
        return self._with_shortest(found, number, paths, probe.ids, others[0][1].ids)

    def paths(self, number: int, starts_at: int) -> IndexedPaths:
        """The search for the paths of a leaf, from one of its ends."""
        join_graph = self.route.join_graph
        wanted = [attribute.name for attribute in join_graph.attributes[number]]
        return IndexedPaths(
            self.route.sources, join_graph.leaves[number], starts_at, wanted, self.tables
        )

    def _joined_rounds(
        self,
        found: _Matches,
        number: int,
        paths: IndexedPaths,
        rounds: Iterator[tuple[int, pa.Table]],
    ) -> Iterator[pa.Table]:
        for length, rows in rounds:
            rows = rows if length >= paths.expansion.hops.least else rows.slice(0, 0)
            rows = with_columns(rows, {"length": np.full(rows.num_rows, length, np.int32)})
            yield self._joined(found, number, rows, names=paths.output_names)

    def _with_shortest(
        self,
        found: _Matches,
        number: int,
        paths: IndexedPaths,
        origins: pa.Array,
        targets: pa.Array,
    ) -> pa.Table:
        """Grow paths until each pair of ends has one.

        A search from both ends gives the least possible length. Two attempts keep only the paths
        that can arrive at that length or the next, and the last keeps all.
        """
        distances = distances_between(
            origins,
            targets,
            lambda ids: paths.arcs_from(Probe("", ids))[FAR_END],
            lambda ids: paths.arcs_from(Probe("", ids), is_backward=True)[NEAR_END],
            paths.expansion.hops.most,
        )
        if distances is None:
            return next(self._joined_rounds(found, number, paths, paths.rounds(origins[:0])))
        ends = self._pairs_of_ends(found, number)
        least = max(distances.shortest, paths.expansion.hops.least)
        for attempt in ((distances, least), (distances, least + 1), (None, MOST_ROUNDS)):
            missing, matches = ends, []
            for rows in self._joined_rounds(found, number, paths, paths.rounds(origins, *attempt)):
                matches.append(rows)
                ours, theirs = shared_codes(missing, ends.column_names, rows, ends.column_names)
                if not (missing := missing.filter(~np.isin(ours, theirs))).num_rows:
                    return pa.concat_tables(matches)
            if attempt[1] >= (paths.expansion.hops.most or MOST_ROUNDS):
                break
        return pa.concat_tables(matches)

    def _pairs_of_ends(self, found: _Matches, number: int) -> pa.Table:
        """The bindings of the two ends that each need a shortest path of their own."""
        join_graph, rows = self.route.join_graph, found.rows
        for name in self.route.ids_of(number):
            if name not in rows.column_names:
                pairs = Pairs.of(
                    rows, pa.table({name: self.route.anchors[name]}), {}, self.tables.budget
                )
                rows = pa.table({each: pairs[each] for each in (*rows.column_names, name)})
        outputs = join_graph.columns_of(attributes_in(*join_graph.pattern.outputs.values()))
        starts = {
            join_graph.column(a) for own in join_graph.attributes for a in own if a.name == START
        }
        keys = {*self.route.ids_of(number), *(starts & outputs).intersection(rows.column_names)}
        return first_of_each(rows.select(sorted(keys)), sorted(keys))


def _at_common_times(pairs: Pairs) -> tuple[Pairs, dict[str, Ints]]:
    """In a CONTINUOUS pattern, the pairs whose periods overlap, and the period that they share."""
    sides = (pairs.left, pairs.left_rows), (pairs.right, pairs.right_rows)
    if not (timed := [(table, rows) for table, rows in sides if START in table.column_names]):
        return pairs, {}
    start = np.max([table[START].to_numpy()[rows] for table, rows in timed], axis=0)
    end = np.min([table[END].to_numpy()[rows] for table, rows in timed], axis=0)
    overlaps = start < end
    return pairs.where(overlaps), {START: start[overlaps], END: end[overlaps]}
