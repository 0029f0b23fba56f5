"""Paths of any length, found in Spark: one hop per round, until no path can go on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from physical.columns import PERIOD, select, types_of
from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.unions import united
from tga.errors import LimitError
from tga.operators.lowering.limits import check_match_work
from tga.plan.schema import ENDS
from tga.plan.settings import MAX_LISTED_PATHS, Settings
from tga.query.evaluation.columns import Translator
from tga.query.joins.path_state import (
    FAR_END,
    HELD,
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
from tga.query.joins.scans import in_both_directions
from tga.query.patterns.fixed_pattern import (
    PathRetention,
)
from tga.query.patterns.time_gaps import GapReader
from tga.query.planning.band_joins import bands_in, with_buckets
from tga.query.planning.join_order import MOST_BROADCAST_ROWS

VertexFilter = Callable[[DataFrame, str], DataFrame]
"""Keeps the rows of a frame that have a suitable vertex in the named column."""

_UNITED_AT_ONCE = 16
_ADVICE = (
    "Give it an upper bound, or a start such as (a {id: 1}). Paths are not listed if you return "
    "only DISTINCT ends and the path may have length 1; where edges come and go, that also takes "
    "CONTINUOUS or CONSECUTIVE"
)


@dataclass(frozen=True)
class Expander(PathState):
    """Grows the paths of one leaf by joins."""

    def paths(
        self, from_seeds: VertexFilter, to_targets: VertexFilter | None
    ) -> tuple[DataFrame, dict[str, str]]:
        """The paths, and the name of each wanted attribute's column.

        The filters say which vertices may start a path, and which may end one. With `to_targets`,
        a breadth-first search stops once it has joined each of the first to each of the second.
        """
        names = self.output_names
        outputs = sorted({*names.values(), *(PERIOD if self.is_continuous else ())} - {"length"})
        frames: list[DataFrame] = []
        first_arcs, reached = from_seeds(self._arcs, NEAR_END), None
        if self.expansion.keeping not in (PathRetention.FIRST, PathRetention.TIES):
            to_targets = None
        if to_targets:
            ends = (first_arcs, NEAR_END), (to_targets(self._arcs, FAR_END), FAR_END)
            pairs = prod(frame.select(name).distinct().count() for frame, name in ends)
        for length, paths in enumerate(self._rounds(first_arcs), 1):
            if length >= self.expansion.hops.least or not frames:
                own = paths.select(*outputs, F.lit(length).alias("length"))
                frames.append(own if length >= self.expansion.hops.least else own.limit(0))
            if len(frames) > _UNITED_AT_ONCE:
                frames = [checkpointed(united(frames))]
            if to_targets:
                new = to_targets(paths, VERTEX).select(ORIGIN, VERTEX)
                reached = checkpointed((new if reached is None else reached.union(new)).distinct())
                if reached.count() == pairs:
                    break
        return united(frames), names

    def _rounds(self, first_arcs: DataFrame) -> Iterator[DataFrame]:
        """Yield the paths of length 1, then those of length 2, and so on."""
        keeping, settings = self.expansion.keeping, Settings.of(self.sources.node.spark)
        paths, seen, total = (
            select(first_arcs, {n: self._translate(e) for n, (e, _) in self.columns.items()}),
            None,
            0,
        )
        for length in range(1, MOST_ROUNDS + 1):
            if keeping is PathRetention.TRAILS:
                paths = checkpointed(paths)
            else:
                kept = checkpointed(self._survivors(paths, seen))
                paths = kept.where(IS_NEW).drop(IS_NEW)
                if keeping is not PathRetention.EACH_LENGTH:
                    seen = kept.select(*self.state, *self.rank_columns)
                    seen = seen.distinct() if keeping is PathRetention.TIES else seen
            yield paths
            if length == self.expansion.hops.most or not (count := paths.count()):
                return
            total, paths = total + count, self._step(paths, count)
            if keeping in (PathRetention.TRAILS, PathRetention.TIES):
                self._check_listed(paths, count, total, length, settings)
        raise too_long()

    def _check_listed(
        self, following: DataFrame, count: int, total: int, length: int, settings: Settings
    ) -> None:
        """Count the next round's paths, without keeping them, if they could be too many."""
        room = min(max(settings.max_listed_paths - total, 0), 2**31 - 2)
        if count * self._arc_count <= room:
            return
        # Most next paths will reach vertices already seen, and be dropped.
        if self.expansion.keeping is PathRetention.TIES:
            check_match_work(settings, total, "The query", _ADVICE)
        elif following.select().limit(room + 1).count() > room:
            raise LimitError(
                f"There are over {settings.max_listed_paths:,} paths of up to {length + 1} edges "
                f"to list, which is the limit. {_ADVICE}. Or raise the Spark setting "
                f"{MAX_LISTED_PATHS}."
            )

    @cached_property
    def _translate(self) -> Translator:
        return Translator.of_names(self.sources.node.schema.time, self.name_of)

    @cached_property
    def _arcs(self) -> DataFrame:
        frame = self.sources.table_of(self.leaf)
        ends = ENDS[self.starts_at], ENDS[1 - self.starts_at]
        if self.leaf.is_undirected:
            frame, ends = in_both_directions(frame)
        columns = (f"`{each}` AS {NEW}_{each}" for each in frame.columns)
        frame = frame.selectExpr(f"{ends[0]} AS {NEAR_END}", f"{ends[1]} AS {FAR_END}", *columns)
        if self.hop_conditions:
            frame = frame.where(self._translate.all_of(self.hop_conditions))
        return checkpointed(frame)

    @cached_property
    def _arc_count(self) -> int:
        return self._arcs.count()

    @cached_property
    def _inner_vertices(self) -> DataFrame:
        assert self.expansion.inner is not None
        frame = self.sources.table_of(self.expansion.inner)
        frame = frame.toDF(*(f"{INNER}_{name}" for name in frame.columns))
        if self.inner_conditions:
            frame = frame.where(self._translate.all_of(self.inner_conditions))
        return checkpointed(frame)

    def _step(self, paths: DataFrame, count: int) -> DataFrame:
        """Extend each path by each edge that can follow it."""
        condition = F.col(VERTEX) == F.col(NEAR_END)
        if self.remembers_root:
            paths = paths.where(F.col(VERTEX) != F.col(ORIGIN))
            condition &= F.col(ROOT_EDGE) != self._translate(self.new_identity)
        if self.expansion.keeping is PathRetention.TRAILS:
            condition &= ~F.array_contains("trail", self._translate(self.new_identity))
        is_small = count <= MOST_BROADCAST_ROWS // 10
        if self.expansion.inner is not None:
            paths = self._through_inner(paths.hint("broadcast") if is_small else paths)
        if self.departure_conditions:
            condition &= self._translate.all_of(self.departure_conditions)
        if conditions := self.step_conditions:
            gaps = GapReader.of(self.sources.node).gaps(conditions) or {}
            bands = bands_in(gaps, lambda a, b: (a.variable, b.variable) == (HELD, NEW))
            if bands and self.column_of(HELD, bands[0].first.name) in paths.columns:
                paths, in_band = with_buckets(paths, bands[0], self.name_of)
                condition &= in_band
        joined = self._arcs.join(paths.hint("broadcast") if is_small else paths, condition)
        return select(joined, {name: self._translate(e) for name, (_, e) in self.columns.items()})

    def _through_inner(self, paths: DataFrame) -> DataFrame:
        """Join each path with the bindings of the vertex that it has reached."""
        condition = F.col(VERTEX) == F.col(self.column_of(INNER, "id"))
        if self.arrival_conditions:
            condition &= self._translate.all_of(self.arrival_conditions)
        kept = {name: self._translate(e) for name, e in self.columns_at_inner.items()}
        paths = select(self._inner_vertices.join(paths, condition), kept)
        if self.expansion.keeping not in (PathRetention.FIRST, PathRetention.EACH_LENGTH):
            return paths
        # Many edges lead into one life of a hub. The paths that came along them are equivalent from
        # here on, so one is enough.
        return _first_rows(paths, [name for name in kept if not is_list(name)], [], 1)

    def _survivors(self, paths: DataFrame, seen: DataFrame | None) -> DataFrame:
        """The paths of this round and of earlier rounds that no other path makes redundant."""
        rows = paths.withColumn(IS_NEW, F.lit(True))
        if seen is not None:
            rows = united([rows, seen.withColumn(IS_NEW, F.lit(False))], fills=True)
        if self.expansion.keeping is PathRetention.TIES:
            rank = F.rank().over(Window.partitionBy(*self.state).orderBy(IS_NEW))
            return rows.withColumn("rank", rank).where("rank = 1").drop("rank")
        order = [F.asc(name) if self.is_forward else F.desc(name) for name in self.rank_columns]
        order.append(F.asc(IS_NEW))
        if not self.remembers_root:
            return _first_rows(rows, self.state, order, 1)
        # To return to its origin, a path needs a first edge other than its last. Keeping two paths
        # with different first edges is enough for that.
        state = [name for name in self.state if name != ROOT_EDGE]
        return _first_rows(
            _first_rows(rows.repartition(*state), self.state, order, 1), state, order, 2
        )


def _first_rows(rows: DataFrame, keys: list[str], order: list[Column], count: int) -> DataFrame:
    """The first `count` rows of each key.

    Other columns break ties, so a retry picks the same rows.
    """
    others = [
        n
        for n, kind in types_of(rows).items()
        if n not in keys and "map<" not in kind.simpleString()
    ]
    if not others:
        return rows.distinct()
    number = F.row_number().over(Window.partitionBy(*keys).orderBy(*order, *others))
    return rows.withColumn("rank", number).where(F.col("rank") <= count).drop("rank")
