"""Runs a plan as joins of DataFrames.

Projections and join conditions are SQL text over generated names. Building them from Columns takes
four times as many JVM calls, and those calls are most of a selective query's time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, quoted
from physical.kernels.arrays.tables import END, START
from tga.query.evaluation.columns import Translator
from tga.query.joins.kernel_search import Search
from tga.query.joins.scans import in_both_directions, plain_name
from tga.query.joins.sources import Sources
from tga.query.joins.variable_length import Expander
from tga.query.patterns.fixed_pattern import FAR, NEAR
from tga.query.planning.band_joins import with_buckets
from tga.query.planning.join_graph import JoinGraph, LeafSet
from tga.query.planning.join_order import JoinTree
from tga.query.syntax.expressions import Attribute, Expr, Op, attributes_in

WEIGHT = "weight"
"""The column with the number of matches that a row stands for."""
TOO_MANY_ROWS = (
    "Narrow it with labels, conditions, WITHIN, shorter paths or slice(), or return only counts or "
    "DISTINCT ends"
)
_CHUNK_ROWS = 100_000


@dataclass(frozen=True)
class PartRows:
    """The matches of some of the leaves."""

    part: LeafSet
    frame: DataFrame
    names: frozenset[str]
    extras: frozenset[str]
    """Which of the columns `start`, `end` and `WEIGHT` the frame has."""


@dataclass(frozen=True)
class Joiner:
    """Runs the trees of one join graph."""

    sources: Sources
    join_graph: JoinGraph
    is_weighted: bool
    _known: dict[JoinTree, PartRows] = field(default_factory=dict)

    @cached_property
    def translate(self) -> Translator:
        """The translator for expressions on the leaves' attributes."""
        return Translator.of_names(self.sources.node.schema.time, self.join_graph.column)

    def rows(self, tree: JoinTree) -> PartRows:
        """The rows of a tree. They are memoized, as an expansion runs its jobs in this call."""
        if tree not in self._known:
            if tree.inputs:
                is_estimated = not self.join_graph.pattern.expansions
                hint = "broadcast" if tree.broadcasts else "shuffle_hash"
                large, small = map(self.rows, tree.inputs)
                rows = self.joined(large, small, hint if is_estimated else None)
            else:
                rows = self._searched() if tree.is_search else self._scanned(tree)
            self._known[tree] = self.folded(rows) if tree.folds else rows
        return self._known[tree]

    def folded(self, rows: PartRows) -> PartRows:
        """Merge the rows that agree in all columns, adding up their weights if the plan has any."""
        keys = sorted(rows.names | rows.extras - {WEIGHT})
        if not self.is_weighted:
            return replace(rows, frame=rows.frame.distinct() if keys else rows.frame.limit(1))
        weight = F.sum(WEIGHT) if WEIGHT in rows.extras else F.count("*")
        frame = rows.frame.groupBy(*keys).agg(weight.alias(WEIGHT))
        # An aggregate without keys gives one row even for an empty input.
        frame = frame if keys else frame.where(F.col(WEIGHT) > 0)
        return replace(rows, frame=frame, extras=rows.extras | {WEIGHT})

    def joined(self, large: PartRows, small: PartRows, hint: str | None) -> PartRows:
        """The join, with this hint on the second input."""
        join_graph, part = self.join_graph, large.part | small.part
        shared, both = large.names & small.names, large.extras & small.extras
        own = sorted(small.names | small.extras)
        clashing = shared | both
        renamed = _selected(small.frame, {f"{n}_" if n in clashing else n: n for n in own})
        names, extras = join_graph.needed(part), large.extras | small.extras
        tests, values = [f"{name} = {name}_" for name in sorted(shared)], _unchanged(names | extras)
        if START in both:
            tests += ["`start` < end_", "start_ < `end`"]
            values |= {START: "greatest(`start`, start_)", END: "least(`end`, end_)"}
        if WEIGHT in both:
            values[WEIGHT] = f"{WEIGHT} * {WEIGHT}_"
        condition = F.expr(" AND ".join(tests) or "true")
        if conditions := join_graph.conditions_at(part, large.part, small.part):
            condition &= self.translate.all_of(conditions)
        if band := join_graph.band_between(small.part, large.part):
            renamed, in_band = with_buckets(renamed, band, join_graph.column)
            condition &= in_band
        frame = large.frame.join(renamed.hint(hint) if hint else renamed, condition)
        return PartRows(part, _selected(frame, values), names, extras)

    def _scanned(self, tree: JoinTree) -> PartRows:
        join_graph, number = self.join_graph, min(tree.part)
        leaf, schema = join_graph.leaves[number], self.sources.node.schema
        extras = frozenset(PERIOD if join_graph.pattern.is_continuous and leaf.is_timed else ())
        if tree.starts_at is not None:
            frame, columns = self._expanded(tree, tree.starts_at)
        else:
            frame, columns = self.sources.table_of(leaf), {}
        if leaf.is_counted and self.is_weighted:
            extras |= {WEIGHT}
        elif leaf.is_counted:
            frame = repeated(frame)
        if leaf.is_undirected and not leaf.expansion:
            frame, ends = in_both_directions(frame)
            columns = dict(zip((NEAR, FAR), ends, strict=True))
        values: dict[str, str] = {}
        for attribute in join_graph.attributes[number]:
            name = join_graph.column(attribute)
            value = columns.get(attribute.name) or quoted(
                plain_name(schema, leaf.side, attribute.name)
            )
            if name in values:  # Both ends are one vertex.
                frame = frame.where(f"{values[name]} = {value}")
            values[name] = value
        frame = self._filtered(
            _selected(frame, values | _unchanged(extras)), join_graph.conditions_at(tree.part)
        )
        if tree.pruned_by is not None and not leaf.expansion:
            keys = sorted(join_graph.columns(tree.part) & join_graph.columns(tree.pruned_by.part))
            ids = self.rows(tree.pruned_by).frame.selectExpr(*keys).distinct()
            frame = frame.join(ids.hint("broadcast"), keys, "semi")
        names = join_graph.needed(tree.part)
        if names != set(values):
            frame = _selected(frame, _unchanged(names | extras))
        return PartRows(tree.part, frame, names, extras)

    def _filtered(self, frame: DataFrame, conditions: Sequence[Expr]) -> DataFrame:
        seeded = [each for each in conditions if isinstance(each, Op) and each.name == "among"]
        if plain := [each for each in conditions if each not in seeded]:
            frame = frame.where(self.translate.all_of(plain))
        for attribute in attributes_in(*seeded):
            values = self.sources.seeds[attribute].values.hint("broadcast")
            frame = frame.join(values, self.translate(attribute) == F.col("seed"), "semi")
        return frame

    def _expanded(self, tree: JoinTree, starts_at: int) -> tuple[DataFrame, dict[str, str]]:
        join_graph, number = self.join_graph, min(tree.part)
        leaf, conditions = join_graph.leaves[number], join_graph.conditions_at(tree.part)
        key, other = (join_graph.column(leaf.ids[end]) for end in (starts_at, 1 - starts_at))

        def on(column: str) -> list[Expr]:
            return [c for c in conditions if join_graph.columns_of(attributes_in(c)) <= {column}]

        def from_seeds(frame: DataFrame, name: str) -> DataFrame:
            frame = self._filtered(frame.withColumn(key, F.col(name)), on(key))
            if tree.pruned_by is None:
                return frame
            return frame.join(self.rows(tree.pruned_by).frame.select(key).distinct(), key, "semi")

        def to_targets(frame: DataFrame, name: str) -> DataFrame:
            return self._filtered(frame.withColumn(other, F.col(name)), on(other))

        # Where a condition reads more of a path than its ends, a longer one may be needed.
        tested = {a for a in attributes_in(*join_graph.conditions) if a.variable == leaf.name}
        stops = on(other) and key != other and tested <= set(leaf.ids)
        stops = stops and not join_graph.pattern.is_continuous
        wanted = [attribute.name for attribute in join_graph.attributes[number]]
        expander = Expander(self.sources, leaf, starts_at, wanted)
        return expander.paths(from_seeds, to_targets if stops else None)

    def _searched(self) -> PartRows:
        join_graph, search = self.join_graph, Search.of(self.join_graph)
        assert search is not None
        frame, names = search.rows(self.sources), join_graph.needed(search.part)
        frame = self._filtered(frame, join_graph.conditions_at(search.part))
        if not join_graph.pattern.is_continuous:
            return PartRows(search.part, _selected(frame, _unchanged(names)), names, frozenset())
        edges = [join_graph.leaves[i].name for i in search.part]
        starts, ends = (
            ", ".join(join_graph.column(Attribute(e, b)) for e in edges) for b in PERIOD
        )
        frame = _selected(
            frame, _unchanged(names) | {START: f"greatest({starts})", END: f"least({ends})"}
        )
        return PartRows(search.part, frame.where("`start` < `end`"), names, frozenset(PERIOD))


def _unchanged(names: Iterable[str]) -> dict[str, str]:
    return {name: quoted(name) for name in sorted(names)}


def _selected(frame: DataFrame, values: Mapping[str, str]) -> DataFrame:
    return frame.selectExpr(*(f"{value} AS {quoted(name)}" for name, value in values.items()))


def repeated(frame: DataFrame) -> DataFrame:
    """Repeat each row `weight` times, in chunks, because `sequence` builds a whole array."""
    done = f"explode(sequence(0, {WEIGHT} - 1, {_CHUNK_ROWS})) AS done"
    rest = f"explode(sequence(1, least({WEIGHT} - done, {_CHUNK_ROWS})))"
    return frame.selectExpr("*", done).selectExpr("*", rest)
