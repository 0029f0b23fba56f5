"""Paths of any length, found one hop per round until no path can go on.

Where only the ends count, this is a breadth-first search: of the paths that have the same ends and
can go on in the same ways, it keeps one.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import END, START
from tga.errors import LimitError
from tga.operators.lowering.limits import check_match_work
from tga.plan.schema import EDGES, ENDS, VERTICES
from tga.plan.settings import MAX_LISTED_PATHS, Settings
from tga.query.evaluation.columns import Translator
from tga.query.joins.scans import in_both_directions, plain_name
from tga.query.joins.sources import Sources
from tga.query.patterns.bound_match import LENGTH, previous_of
from tga.query.patterns.fixed_pattern import (
    EARLIEST,
    EDGE_LIST,
    FIRST,
    INNER_LIST,
    LAST,
    LATEST,
    TRAIL,
    Expansion,
    Leaf,
    PathRetention,
)
from tga.query.patterns.time_gaps import GapReader
from tga.query.planning.band_joins import Band, bands_in, with_buckets
from tga.query.planning.join_order import MOST_BROADCAST_ROWS
from tga.query.syntax.expressions import Attribute, Expr, attributes_in, renamed
from tga.query.syntax.periods import NEIGHBOURS, RELATIONS, Span, holds_at_start

MOST_ROUNDS = 1000
_UNITED_AT_ONCE = 16
# Prefixes of column names. `_HELD` is for a path's latest edge and its running values, `_NEW` for
# the edge that extends the path, `_INNER` for the vertex between the two, and `_ROOT` for the edge
# that the path grew from.
_HELD, _NEW, _INNER, _ROOT = "held", "new", "inner", "root"
_ORIGIN, _VERTEX, _NEAR, _FAR, _IS_NEW = "origin", "vertex", "near", "far", "is_new"
_ROOT_EDGE = "root_edge"
_ADVICE = (
    "Give it an upper bound, or a start such as (a {id: 1}). Paths are not listed if you return "
    "only DISTINCT ends and the path may have length 1; where edges come and go, that also takes "
    "CONTINUOUS or CONSECUTIVE"
)


@dataclass(frozen=True)
class Expander:
    """Grows the paths of one leaf from one of its ends."""

    sources: Sources
    leaf: Leaf
    starts_at: int
    wanted: Collection[str]
    """The names of the leaf's attributes that are read."""

    def paths(
        self, from_seeds: Callable[[DataFrame, str], DataFrame]
    ) -> tuple[DataFrame, dict[str, str]]:
        """The paths, and the name of each wanted attribute's column.

        `from_seeds(frame, column)` keeps the rows whose id in that column may start a path.
        """
        names = self._output_names
        outputs = sorted({*names.values(), *(PERIOD if self._is_continuous else ())} - {"length"})
        frames: list[DataFrame] = []
        for length, paths in enumerate(self._rounds(from_seeds(self._arcs, _NEAR)), 1):
            if length >= self._own.hops.least or not frames:
                own = paths.select(*outputs, F.lit(length).alias("length"))
                frames.append(own if length >= self._own.hops.least else own.limit(0))
            if len(frames) > _UNITED_AT_ONCE:
                frames = [checkpointed(united(frames))]
        return united(frames), names

    def _rounds(self, first_arcs: DataFrame) -> Iterator[DataFrame]:
        """Yield the paths of length 1, then those of length 2, and so on."""
        keeping, settings = self._own.keeping, Settings.of(self.sources.node.spark)
        paths, seen, total = (
            select(first_arcs, {n: first for n, (first, _) in self._columns.items()}),
            None,
            0,
        )
        for length in range(1, MOST_ROUNDS + 1):
            if keeping is PathRetention.TRAILS:
                paths = checkpointed(paths)
            else:
                kept = checkpointed(self._survivors(paths, seen))
                paths = kept.where(_IS_NEW).drop(_IS_NEW)
                if keeping is not PathRetention.EACH_LENGTH:
                    seen = kept.select(*self._state, *self._rank_columns)
                    seen = seen.distinct() if keeping is PathRetention.TIES else seen
            yield paths
            if length == self._own.hops.most or not (count := paths.count()):
                return
            total, paths = total + count, self._step(paths, count)
            if keeping in (PathRetention.TRAILS, PathRetention.TIES):
                self._check_listed(paths, count, total, length, settings)
        raise LimitError(
            f"Some paths have over {MOST_ROUNDS:,} edges, which is the limit. Give an upper bound."
        )

    def _check_listed(
        self, following: DataFrame, count: int, total: int, length: int, settings: Settings
    ) -> None:
        """Count the next round's paths, without keeping them, if they could be too many."""
        room = min(max(settings.max_listed_paths - total, 0), 2**31 - 2)
        if count * self._arc_count <= room:
            return
        # Most next paths will reach vertices already seen, and be dropped.
        if self._own.keeping is PathRetention.TIES:
            check_match_work(settings, total, "The query", _ADVICE)
        elif following.select().limit(room + 1).count() > room:
            raise LimitError(
                f"There are over {settings.max_listed_paths:,} paths of up to {length + 1} edges "
                f"to list, which is the limit. {_ADVICE}. Or raise the Spark setting "
                f"{MAX_LISTED_PATHS}."
            )

    @property
    def _own(self) -> Expansion:
        assert self.leaf.expansion is not None
        return self.leaf.expansion

    @property
    def _is_forward(self) -> bool:
        """Whether the paths grow from left to right."""
        return self.starts_at == self.leaf.is_written_backwards

    @property
    def _is_continuous(self) -> bool:
        return self._own.mode == "CONTINUOUS"

    @property
    def _remembers_root(self) -> bool:
        """Whether each path carries the identity of its first edge.

        An undirected search could otherwise return to its origin along that same edge.
        """
        return self.leaf.is_undirected and self._own.keeping is not PathRetention.TRAILS

    def _name(self, owner: str, name: str) -> str:
        """The column for an attribute of one of the edges or vertices that a round looks at."""
        if name in (EARLIEST, LATEST):
            return "earliest" if name == EARLIEST else "latest"
        side = VERTICES if owner.startswith(_INNER) else EDGES
        return f"{owner}_{plain_name(self.sources.node.schema, side, name)}"

    def _name_of(self, attribute: Attribute) -> str:
        return self._name(attribute.variable, attribute.name)

    @cached_property
    def _translate(self) -> Translator:
        return Translator.of_names(self.sources.node.schema.time, self._name_of)

    @cached_property
    def _output_names(self) -> dict[str, str]:
        ends = (self.leaf.ids[self.starts_at].name, self.leaf.ids[1 - self.starts_at].name)
        root, latest = (FIRST, LAST) if self._is_forward else (LAST, FIRST)
        names = dict(zip(ends, (_ORIGIN, _VERTEX), strict=True)) | {
            LENGTH: "length",
            TRAIL: "trail",
        }
        names |= {each: self._name(_HELD, each) for each in (EARLIEST, LATEST)}
        owners = {root: _ROOT, latest: _HELD, EDGE_LIST: "edges", INNER_LIST: f"{_INNER}s"}
        for name in self.wanted:
            for prefix in filter(name.startswith, owners):
                names[name] = self._name(owners[prefix], name.removeprefix(prefix))
        return {name: names[name] for name in self.wanted}

    def _listed(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self.wanted if name.startswith(prefix)]

    @cached_property
    def _step_conditions(self) -> list[Expr]:
        """The conditions between a path and the edge that extends it."""
        own, name = self._own, self.leaf.name
        left, right = (_HELD, _NEW) if self._is_forward else (_NEW, _HELD)
        conditions = [
            renamed(each, {previous_of(name): left, name: right})
            for each in own.conditions
            if any(a.variable != name for a in attributes_in(each))
        ]
        if relation := NEIGHBOURS.get(own.mode):
            conditions.append(relation(Span.of(left), Span.of(right)))
        if own.within is not None:
            for bound in (EARLIEST, LATEST):
                band = Band(
                    Attribute(_HELD, bound), Attribute(_NEW, START), -own.within, own.within
                )
                conditions.append(band.condition)
        if self._inner_overlaps(_NEW):
            conditions.append(self._meets_inner(_NEW))
        return conditions

    def _meets_inner(self, edge: str) -> Expr:
        meets = holds_at_start if self._own.reads_at_start else RELATIONS["overlaps"]
        return meets(Span.of(_INNER), Span.of(edge))

    def _inner_overlaps(self, edge: str) -> bool:
        """Whether an inner vertex must overlap `edge`, which is `_HELD` (in) or `_NEW` (out)."""
        own = self._own
        if own.inner is None or not own.inner.is_timed or self._is_continuous:
            return False
        return not own.allows_gaps or (edge == _HELD) == self._is_forward

    @cached_property
    def _arcs(self) -> DataFrame:
        frame, name = self.sources.table_of(self.leaf), self.leaf.name
        ends = ENDS[self.starts_at], ENDS[1 - self.starts_at]
        if self.leaf.is_undirected:
            frame, ends = in_both_directions(frame)
        columns = (f"`{each}` AS {_NEW}_{each}" for each in frame.columns)
        frame = frame.selectExpr(f"{ends[0]} AS {_NEAR}", f"{ends[1]} AS {_FAR}", *columns)
        own = [c for c in self._own.conditions if all(a.variable == name for a in attributes_in(c))]
        if own:
            frame = frame.where(self._translate.all_of([renamed(c, {name: _NEW}) for c in own]))
        return checkpointed(frame)

    @cached_property
    def _arc_count(self) -> int:
        return self._arcs.count()

    @cached_property
    def _inner_vertices(self) -> DataFrame:
        assert self._own.inner is not None
        frame = self.sources.table_of(self._own.inner)
        frame = frame.toDF(*(f"{_INNER}_{name}" for name in frame.columns))
        if own := [renamed(c, {self._own.inner.name: _INNER}) for c in self._own.inner_conditions]:
            frame = frame.where(self._translate.all_of(own))
        return checkpointed(frame)

    @cached_property
    def _columns(self) -> dict[str, tuple[Column, Column]]:
        """Each column of a path, with its value for the first edge and after one more edge."""
        schema, wanted = self.sources.node.schema, set(self._output_names.values())

        def new(name: str) -> Column:
            return F.col(self._name(_NEW, name))

        columns = {_ORIGIN: (F.col(_NEAR), F.col(_ORIGIN)), _VERTEX: (F.col(_FAR), F.col(_FAR))}
        held = [a.name for a in attributes_in(*self._step_conditions) if a.variable == _HELD]
        held += [b for b in PERIOD if self._inner_overlaps(_HELD) or self._name(_HELD, b) in wanted]
        for name in held:
            if extreme := {EARLIEST: F.least, LATEST: F.greatest}.get(name):
                own = self._name(_HELD, name)
                columns[own] = new(START), extreme(own, new(START))
            else:
                columns[self._name(_HELD, name)] = new(name), new(name)
        for bound, tightest in ((START, F.greatest), (END, F.least)):
            if (root := self._name(_ROOT, bound)) in wanted:
                columns[root] = new(bound), F.col(root)
            if self._is_continuous:
                columns[bound] = new(bound), tightest(column(bound), new(bound))
        if self._remembers_root:
            columns[_ROOT_EDGE] = self._new_identity, F.col(_ROOT_EDGE)
        lists = {self._name("edges", name): new(name) for name in self._listed(EDGE_LIST)}
        if self._own.keeping is PathRetention.TRAILS:
            lists["trail"] = self._new_identity
        columns |= {name: (F.array(x), self._appended(name, x)) for name, x in lists.items()}
        for name in self._listed(INNER_LIST):
            own, kind = self._name(f"{_INNER}s", name), {**schema.vertices.types, **PERIOD}[name]
            columns[own] = F.array().cast(ArrayType(kind)), F.col(own)
        return columns

    @cached_property
    def _new_identity(self) -> Column:
        keys = self.sources.node.schema.edges.occurrence_keys
        return F.struct(*(F.col(self._name(_NEW, key)).alias(key) for key in keys))

    def _appended(self, name: str, value: Column) -> Column:
        parts = F.col(name), F.array(value)
        return F.concat(*(parts if self._is_forward else parts[::-1]))

    def _step(self, paths: DataFrame, count: int) -> DataFrame:
        """Extend each path by each edge that can follow it."""
        condition = F.col(_VERTEX) == F.col(_NEAR)
        if self._remembers_root:
            paths = paths.where(F.col(_VERTEX) != F.col(_ORIGIN))
            condition &= F.col(_ROOT_EDGE) != self._new_identity
        if self._own.keeping is PathRetention.TRAILS:
            condition &= ~F.array_contains("trail", self._new_identity)
        is_small = count <= MOST_BROADCAST_ROWS // 10
        if self._own.inner is not None:
            paths = self._through_inner(paths.hint("broadcast") if is_small else paths)
        if self._is_continuous:
            condition &= F.expr(f"`start` < {_NEW}_end AND {_NEW}_start < `end`")
        if conditions := self._step_conditions:
            condition &= self._translate.all_of(conditions)
            gaps = GapReader.of(self.sources.node).gaps(conditions) or {}
            bands = bands_in(gaps, lambda a, b: (a.variable, b.variable) == (_HELD, _NEW))
            if bands and self._name(_HELD, bands[0].first.name) in paths.columns:
                paths, in_band = with_buckets(paths, bands[0], self._name_of)
                condition &= in_band
        joined = self._arcs.join(paths.hint("broadcast") if is_small else paths, condition)
        return select(joined, {name: following for name, (_, following) in self._columns.items()})

    def _through_inner(self, paths: DataFrame) -> DataFrame:
        """Join each path with the bindings of the vertex that it has reached."""
        assert self._own.inner is not None
        condition, changed = F.col(_VERTEX) == F.col(self._name(_INNER, "id")), {}
        if self._inner_overlaps(_HELD):
            condition &= self._translate(self._meets_inner(_HELD))
        if self._is_continuous:
            condition &= F.expr(f"`start` < {_INNER}_end AND {_INNER}_start < `end`")
            changed = {
                START: F.greatest(START, f"{_INNER}_start"),
                END: F.least(END, f"{_INNER}_end"),
            }
        for name in self._listed(INNER_LIST):
            own = self._name(f"{_INNER}s", name)
            changed[own] = self._appended(own, F.col(self._name(_INNER, name)))
        read = [self._name_of(a) for a in attributes_in(*self._step_conditions)]
        kept = [name for name in self._columns if name in read or not name.startswith(_HELD)]
        kept += [name for name in read if name.startswith(_INNER)]
        paths = select(self._inner_vertices.join(paths, condition), columns_named(kept) | changed)
        if self._own.keeping not in (PathRetention.FIRST, PathRetention.EACH_LENGTH):
            return paths
        # Many edges lead into one life of a hub. The paths that came along them are equivalent from
        # here on, so one is enough.
        return _first_rows(paths, [name for name in kept if not _is_list(name)], [], 1)

    @cached_property
    def _rank_columns(self) -> list[str]:
        """The column by which to choose the best of equivalent paths, if there is one.

        In a CONSECUTIVE pattern, the path that arrives first can continue in every way that a later
        one can.
        """
        own, wanted = self._own, self._output_names.values()
        bound = self._name(_HELD, END if self._is_forward else START)
        is_compared = any(a.variable != self.leaf.name for a in attributes_in(*own.conditions))
        if own.mode != "CONSECUTIVE" or own.keeping is PathRetention.TIES or is_compared:
            return []
        if own.inner_conditions or (self._inner_overlaps(_HELD) and not own.allows_gaps):
            return []
        return [] if any(name.startswith(_HELD) for name in wanted) else [bound]

    @cached_property
    def _state(self) -> list[str]:
        """The columns that make up the search state. Paths that agree in them are equivalent."""
        names = [name for name in self._columns if not _is_list(name)]
        if self._rank_columns:
            passed = self._name(_HELD, LATEST if self._is_forward else EARLIEST)
            is_unread = passed not in self._output_names.values()
            names = [n for n in names if not (n.startswith(_HELD) or (n == passed and is_unread))]
        return names

    def _survivors(self, paths: DataFrame, seen: DataFrame | None) -> DataFrame:
        """The paths of this round and of earlier rounds that no other path makes redundant."""
        rows = paths.withColumn(_IS_NEW, F.lit(True))
        if seen is not None:
            rows = united([rows, seen.withColumn(_IS_NEW, F.lit(False))], fills=True)
        if self._own.keeping is PathRetention.TIES:
            rank = F.rank().over(Window.partitionBy(*self._state).orderBy(_IS_NEW))
            return rows.withColumn("rank", rank).where("rank = 1").drop("rank")
        order = [F.asc(name) if self._is_forward else F.desc(name) for name in self._rank_columns]
        order.append(F.asc(_IS_NEW))
        if not self._remembers_root:
            return _first_rows(rows, self._state, order, 1)
        # To return to its origin, a path needs a first edge other than its last. Keeping two paths
        # with different first edges is enough for that.
        state = [name for name in self._state if name != _ROOT_EDGE]
        return _first_rows(
            _first_rows(rows.repartition(*state), self._state, order, 1), state, order, 2
        )


def _is_list(name: str) -> bool:
    return name.startswith(("edges_", f"{_INNER}s_", "trail"))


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
