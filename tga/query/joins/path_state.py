"""What a path of any length carries from one hop to the next, and how a hop changes that.

Where only the ends count, paths grow by a breadth-first search: of the paths that have the same
ends and can go on in the same ways, it keeps one. Spark and the driver run the same search.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from physical.columns import PERIOD
from physical.kernels.arrays.tables import END, START
from tga.errors import LimitError
from tga.plan.schema import EDGES, VERTICES
from tga.query.joins.scans import plain_name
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
from tga.query.planning.band_joins import Band
from tga.query.syntax.expressions import Attribute, Expr, Value, attributes_in, call, op, renamed
from tga.query.syntax.periods import NEIGHBOURS, RELATIONS, Span, holds_at_start

MOST_ROUNDS = 1000
# Prefixes of column names. `HELD` is for a path's latest edge and its running values, `NEW` for
# the edge that extends the path, `INNER` for the vertex between the two, and `ROOT` for the edge
# that the path grew from.
HELD, NEW, INNER, ROOT = "held", "new", "inner", "root"
ORIGIN, VERTEX, NEAR_END, FAR_END, IS_NEW = "origin", "vertex", "near", "far", "is_new"
ROOT_EDGE = "root_edge"
_TIGHTEST = {START: "greatest", END: "least"}


@dataclass(frozen=True)
class PathState:
    """The columns and conditions of the paths of one leaf, as they grow from one of its ends."""

    sources: Sources
    leaf: Leaf
    starts_at: int
    wanted: Collection[str]
    """The names of the leaf's attributes that are read."""

    @property
    def expansion(self) -> Expansion:
        """The leaf's expansion."""
        assert self.leaf.expansion is not None
        return self.leaf.expansion

    @property
    def is_forward(self) -> bool:
        """Whether the paths grow from left to right."""
        return self.starts_at == self.leaf.is_written_backwards

    @property
    def is_continuous(self) -> bool:
        """Whether all edges of a path must hold at one time."""
        return self.expansion.mode == "CONTINUOUS"

    @property
    def remembers_root(self) -> bool:
        """Whether each path carries the identity of its first edge.

        An undirected search could otherwise return to its origin along that same edge.
        """
        return self.leaf.is_undirected and self.expansion.keeping is not PathRetention.TRAILS

    def column_of(self, owner: str, name: str) -> str:
        """The column for an attribute of one of the edges or vertices that a round looks at."""
        if name in (EARLIEST, LATEST):
            return "earliest" if name == EARLIEST else "latest"
        side = VERTICES if owner.startswith(INNER) else EDGES
        return f"{owner}_{plain_name(self.sources.node.schema, side, name)}"

    def name_of(self, attribute: Attribute) -> str:
        """The column for an attribute. One without a variable names its column itself."""
        if not attribute.variable:
            return attribute.name
        return self.column_of(attribute.variable, attribute.name)

    @cached_property
    def output_names(self) -> dict[str, str]:
        """The column of each wanted attribute."""
        ends = (self.leaf.ids[self.starts_at].name, self.leaf.ids[1 - self.starts_at].name)
        root, latest = (FIRST, LAST) if self.is_forward else (LAST, FIRST)
        names = dict(zip(ends, (ORIGIN, VERTEX), strict=True)) | {
            LENGTH: "length",
            TRAIL: "trail",
        }
        names |= {each: self.column_of(HELD, each) for each in (EARLIEST, LATEST)}
        owners = {root: ROOT, latest: HELD, EDGE_LIST: "edges", INNER_LIST: f"{INNER}s"}
        for name in self.wanted:
            for prefix in filter(name.startswith, owners):
                names[name] = self.column_of(owners[prefix], name.removeprefix(prefix))
        return {name: names[name] for name in self.wanted}

    def _listed(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self.wanted if name.startswith(prefix)]

    @cached_property
    def step_conditions(self) -> list[Expr]:
        """The conditions between a path and the edge that extends it."""
        own, name = self.expansion, self.leaf.name
        left, right = (HELD, NEW) if self.is_forward else (NEW, HELD)
        conditions = [
            renamed(each, {previous_of(name): left, name: right})
            for each in own.conditions
            if any(a.variable != name for a in attributes_in(each))
        ]
        if relation := NEIGHBOURS.get(own.mode):
            conditions.append(relation(Span.of(left), Span.of(right)))
        if own.within is not None:
            for bound in (EARLIEST, LATEST):
                band = Band(Attribute(HELD, bound), Attribute(NEW, START), -own.within, own.within)
                conditions.append(band.condition)
        if self._inner_overlaps(NEW):
            conditions.append(self._meets_inner(NEW))
        return conditions

    def _meets_inner(self, edge: str) -> Expr:
        meets = holds_at_start if self.expansion.reads_at_start else RELATIONS["overlaps"]
        return meets(Span.of(INNER), Span.of(edge))

    def _inner_overlaps(self, edge: str) -> bool:
        """Whether an inner vertex must overlap `edge`, which is `HELD` (in) or `NEW` (out)."""
        own = self.expansion
        if own.inner is None or not own.inner.is_timed or self.is_continuous:
            return False
        return not own.allows_gaps or (edge == HELD) == self.is_forward

    @property
    def hop_conditions(self) -> list[Expr]:
        """The conditions on the new edge alone."""
        name = self.leaf.name
        own = (
            c
            for c in self.expansion.conditions
            if all(a.variable == name for a in attributes_in(c))
        )
        return [renamed(each, {name: NEW}) for each in own]

    @property
    def inner_conditions(self) -> list[Expr]:
        """The conditions on the inner vertex alone."""
        assert self.expansion.inner is not None
        return [
            renamed(c, {self.expansion.inner.name: INNER}) for c in self.expansion.inner_conditions
        ]

    @property
    def arrival_conditions(self) -> list[Expr]:
        """The conditions between a path and the binding of the inner vertex that it has reached."""
        conditions = [self._meets_inner(HELD)] * self._inner_overlaps(HELD)
        return conditions + [_overlaps_path(INNER)] * self.is_continuous

    @property
    def departure_conditions(self) -> list[Expr]:
        """The `step_conditions`, and that the new edge shares time with a CONTINUOUS path."""
        return [_overlaps_path(NEW)] * self.is_continuous + self.step_conditions

    @cached_property
    def columns(self) -> dict[str, tuple[Expr, Expr]]:
        """Each column of a path, with its value for the first edge and after one more edge."""
        schema, wanted = self.sources.node.schema, set(self.output_names.values())

        def new(name: str) -> Expr:
            return Attribute(NEW, name)

        columns: dict[str, tuple[Expr, Expr]] = {
            ORIGIN: (_column(NEAR_END), _column(ORIGIN)),
            VERTEX: (_column(FAR_END), _column(FAR_END)),
        }
        held = [a.name for a in attributes_in(*self.step_conditions) if a.variable == HELD]
        held += [
            b for b in PERIOD if self._inner_overlaps(HELD) or self.column_of(HELD, b) in wanted
        ]
        for name in held:
            own = self.column_of(HELD, name)
            if extreme := {EARLIEST: "least", LATEST: "greatest"}.get(name):
                columns[own] = new(START), call(extreme, _column(own), new(START))
            else:
                columns[own] = new(name), new(name)
        for bound, tightest in _TIGHTEST.items():
            if (root := self.column_of(ROOT, bound)) in wanted:
                columns[root] = new(bound), _column(root)
            if self.is_continuous:
                columns[bound] = new(bound), call(tightest, _column(bound), new(bound))
        if self.remembers_root:
            columns[ROOT_EDGE] = self.new_identity, _column(ROOT_EDGE)
        lists = {self.column_of("edges", name): new(name) for name in self._listed(EDGE_LIST)}
        if self.expansion.keeping is PathRetention.TRAILS:
            lists["trail"] = self.new_identity
        columns |= {name: (op("hops", x), self._appended(name, x)) for name, x in lists.items()}
        for name in self._listed(INNER_LIST):
            own, kind = self.column_of(f"{INNER}s", name), {**schema.vertices.types, **PERIOD}[name]
            columns[own] = op("nothing", Value(kind)), _column(own)
        return columns

    @cached_property
    def columns_at_inner(self) -> dict[str, Expr]:
        """The columns of a path after it has passed through an inner vertex."""
        read = [self.name_of(a) for a in attributes_in(*self.step_conditions)]
        kept = [name for name in self.columns if name in read or not name.startswith(HELD)]
        kept += [name for name in read if name.startswith(INNER)]
        columns: dict[str, Expr] = {name: _column(name) for name in kept}
        for bound, tightest in _TIGHTEST.items() if self.is_continuous else ():
            columns[bound] = call(tightest, _column(bound), Attribute(INNER, bound))
        for name in self._listed(INNER_LIST):
            own = self.column_of(f"{INNER}s", name)
            columns[own] = self._appended(own, Attribute(INNER, name))
        return columns

    @cached_property
    def new_identity(self) -> Expr:
        """A struct of the keys of the new edge."""
        keys = self.sources.node.schema.edges.occurrence_keys
        return op("identity", *(e for key in keys for e in (Value(key), Attribute(NEW, key))))

    def _appended(self, name: str, value: Expr) -> Expr:
        parts = _column(name), op("hops", value)
        return op("extended", *(parts if self.is_forward else parts[::-1]))

    @cached_property
    def rank_columns(self) -> list[str]:
        """The column by which to choose the best of equivalent paths, if there is one.

        In a CONSECUTIVE pattern, the path that arrives first can continue in every way that a later
        one can.
        """
        own, wanted = self.expansion, self.output_names.values()
        bound = self.column_of(HELD, END if self.is_forward else START)
        is_compared = any(a.variable != self.leaf.name for a in attributes_in(*own.conditions))
        if own.mode != "CONSECUTIVE" or own.keeping is PathRetention.TIES or is_compared:
            return []
        if own.inner_conditions or (self._inner_overlaps(HELD) and not own.allows_gaps):
            return []
        return [] if any(name.startswith(HELD) for name in wanted) else [bound]

    @cached_property
    def state(self) -> list[str]:
        """The columns that make up the search state. Paths that agree in them are equivalent."""
        names = [name for name in self.columns if not is_list(name)]
        if self.rank_columns:
            passed = self.column_of(HELD, LATEST if self.is_forward else EARLIEST)
            is_unread = passed not in self.output_names.values()
            names = [n for n in names if not (n.startswith(HELD) or (n == passed and is_unread))]
        return names


def too_long() -> LimitError:
    """The error for paths that still grow after the last round."""
    return LimitError(
        f"Some paths have over {MOST_ROUNDS:,} edges, which is the limit. Give an upper bound."
    )


def is_list(name: str) -> bool:
    """Whether a column of a path has an item for each hop."""
    return name.startswith(("edges_", f"{INNER}s_", "trail"))


def _column(name: str) -> Attribute:
    return Attribute("", name)


def _overlaps_path(owner: str) -> Expr:
    return RELATIONS["overlaps"](Span.of(""), Span.of(owner))
