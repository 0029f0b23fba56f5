"""The order in which the driver looks up the leaves of a pattern, and the conditions it checks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.kernels.arrays.tables import START
from tga.plan.schema import VERTICES
from tga.query.index.expressions import (
    ArrowEvaluator,
    Choices,
    as_choices,
    constants_as,
    type_checker,
)
from tga.query.index.pairs import constant_bounds
from tga.query.joins.sources import Sources
from tga.query.patterns.bound_match import LENGTH
from tga.query.patterns.fixed_pattern import EDGE_LIST, FAR, INNER_LIST, NEAR, TRAIL, is_tick
from tga.query.planning.join_graph import JoinGraph, LeafSet
from tga.query.syntax.expressions import Attribute, Expr, Op, Value, attributes_in

_MOST_LISTED_SEEDS = _FEW_TARGETS = 100
_HOPELESS_START = 200
"""A leaf with this many times the rows of the smallest is not considered as the first."""
_SCANNED_PER_ROW = 30
"""Arrow scans about this many rows in the time that it takes to look one up and join it."""


@dataclass(frozen=True)
class Route:
    """Plans the lookups for one join graph."""

    join_graph: JoinGraph
    sources: Sources
    has_estimates: bool
    """Whether the join graph has the graph's real statistics, and not placeholders."""

    @cached_property
    def checker(self) -> ArrowEvaluator:
        """Tells which expressions on the leaves' attributes Arrow can evaluate."""
        return type_checker(self.sources.node.schema.time, self.type_of)

    def type_of(self, attribute: Attribute) -> T.DataType:
        """The type of a leaf's attribute."""
        schema, name = self.sources.node.schema, attribute.name
        if name in (NEAR, FAR):
            return schema.id_type
        if is_tick(attribute):
            return T.LongType()
        if name == LENGTH:
            return T.IntegerType()
        edges = schema.edges.types_in_ticks
        if name == TRAIL:
            keys = schema.edges.occurrence_keys
            return T.ArrayType(T.StructType([T.StructField(key, edges[key]) for key in keys]))
        if name.startswith(EDGE_LIST):
            return T.ArrayType(edges[name.removeprefix(EDGE_LIST)])
        vertices = schema.vertices.types_in_ticks
        if name.startswith(INNER_LIST):
            return T.ArrayType(vertices[name.removeprefix(INNER_LIST)])
        leaves = self.join_graph.leaves
        is_edge = any(x.name == attribute.variable and x.side is not VERTICES for x in leaves)
        return (edges if is_edge else vertices)[name]

    @cached_property
    def conditions(self) -> list[Expr]:
        """The join graph's conditions, with a list of constants for each seed that has few."""
        listed = (self._with_seeds(each) for each in self.join_graph.conditions)
        return [each for each in listed if each is not None]

    @cached_property
    def checked(self) -> list[Expr]:
        """The conditions that the driver checks."""
        return [each for each in self.conditions if self.checker.type_of(each) == pa.bool_()]

    @cached_property
    def unchecked(self) -> list[Expr]:
        """The conditions that are left to Spark."""
        checked = set(map(id, self.checked))
        return [each for each in self.conditions if id(each) not in checked]

    @cached_property
    def anchors(self) -> Mapping[str, pa.Array]:
        """For each column of vertex ids that the conditions restrict to constants, those ids."""
        found: dict[str, pa.Array] = {}
        kind = pa.string() if self.sources.node.schema.id_type == T.StringType() else pa.int64()
        for attribute, ids in self._listed_values(kind):
            name = self.join_graph.column(attribute)
            if name in self._id_columns and ids is not None:
                ids = pc.unique(ids)
                found[name] = ids.filter(pc.is_in(ids, found[name])) if name in found else ids
        return found

    def period_of_start(self, leaf: int) -> tuple[int, int]:
        """The earliest and the latest start that the conditions allow a leaf."""
        return constant_bounds(self.checked, Attribute(self.join_graph.leaves[leaf].name, START))

    def ids_of(self, leaf: int) -> list[str]:
        """The columns of a leaf's vertex ids."""
        return self._ids[leaf]

    def checked_at(self, columns: frozenset[str], *inputs: frozenset[str]) -> list[Expr]:
        """The driver's conditions that these columns decide, but those of no input do."""
        return [
            condition
            for condition, reads in self._checked_reads
            if reads <= columns and not any(reads <= each for each in inputs)
        ]

    def needed(self, part: LeafSet) -> frozenset[str]:
        """The columns of these leaves that the other leaves, Spark or the result read."""
        return self.join_graph.needed(part) | (self.join_graph.columns(part) & self.read_by_spark)

    @cached_property
    def read_by_spark(self) -> frozenset[str]:
        """The columns that the `unchecked` conditions read."""
        return self.join_graph.columns_of(attributes_in(*self.unchecked))

    @cached_property
    def _checked_reads(self) -> list[tuple[Expr, frozenset[str]]]:
        return [(e, self.join_graph.columns_of(attributes_in(e))) for e in self.checked]

    @cached_property
    def order(self) -> list[int] | None:
        """The leaves in the order of their lookups, or None if there is no place to start."""
        leaves = sorted(self.join_graph.all_leaves)
        if anchored := [leaf for leaf in leaves if self._anchor_size(leaf) is not None]:
            fewest = min(self._anchor_size(leaf) or 0 for leaf in anchored)
            starts = [leaf for leaf in anchored if self._anchor_size(leaf) == fewest]
            starts = [leaf for leaf in starts if self._is_vertex(leaf)] or starts
        else:
            sizes = {n: self.join_graph.rows(frozenset([n])) for n in leaves if self._can_start(n)}
            starts = [n for n in sizes if sizes[n] <= _HOPELESS_START * min(sizes.values())]
        orders = [order for leaf in starts if (order := self._order_from(leaf))]
        if len(orders) > 1 and self.has_estimates:
            return min(orders, key=self.rows_read)
        return orders[0] if orders else None

    @property
    def is_anchored(self) -> bool:
        """Whether the lookups start from given ids."""
        return self.order is not None and self._anchor_size(self.order[0]) is not None

    def rows_read(self, order: list[int]) -> float:
        """An estimate of the rows that the lookups in this order take from the budget."""
        join_graph, total = self.join_graph, 0.0
        for place, leaf in enumerate(order):
            rows = join_graph.rows(frozenset(order[: place + 1]))
            own = join_graph.leaves[leaf]
            whole = sum(each.states for each in join_graph.statistics.of(own.side, own.labels))
            if self._is_reached(leaf, frozenset(order[:place])):
                # A leaf's own conditions save no lookup. Those on the reached vertex do.
                key = next(
                    n
                    for n in self.ids_of(leaf)
                    if n in join_graph.columns(frozenset(order[:place]))
                )
                kept = join_graph.rows(frozenset([leaf])) / max(whole, 1) / (1 + own.is_undirected)
                total += rows + min(whole, rows / min(1, kept / join_graph.share_of_ids(leaf, key)))
            else:
                total += rows + (self._anchor_size(leaf) is None) * whole / _SCANNED_PER_ROW
        return total

    def steps(self) -> Iterator[str]:
        """A line for each lookup, for `explain_match`."""
        order = self.order or []
        for place, number in enumerate(order):
            leaf = self.join_graph.leaves[number]
            if self._is_reached(number, frozenset(order[:place])):
                how = "at the vertices reached"
            else:
                how = "by a scan" if self._anchor_size(number) is None else "at the given ids"
            how += f", {leaf.expansion.keeping.value}" if leaf.expansion else ""
            yield f"look up {leaf.display_name} {how}"
        if self.unchecked:
            yield "check the other conditions in Spark"

    @cached_property
    def _ids(self) -> list[list[str]]:
        return [list(map(self.join_graph.column, leaf.ids)) for leaf in self.join_graph.leaves]

    @cached_property
    def _filtered_leaves(self) -> set[int]:
        return set(filter(self._is_filtered, self.join_graph.all_leaves))

    @cached_property
    def _id_columns(self) -> set[str]:
        return {name for leaf in self.join_graph.all_leaves for name in self.ids_of(leaf)}

    def _with_seeds(self, condition: Expr) -> Expr | None:
        """A seed only thins out the matches, so one that Arrow cannot compare is left out."""
        if not (isinstance(condition, Op) and condition.name == "among"):
            return condition
        (attribute,) = attributes_in(condition)
        values = self.sources.seeds[attribute].on_driver
        if values is None or not (pa.types.is_integer(values.type) or values.type == pa.string()):
            return None
        choices: Expr = Choices(as_choices(values))
        if 0 < len(values) <= _MOST_LISTED_SEEDS:  # Spark can push such a list into a scan.
            choices = Op("list", tuple(map(Value, values.to_pylist())))
        listed = Op("in", (attribute, choices))
        return listed if self.checker.type_of(listed) else None

    def _listed_values(self, kind: pa.DataType) -> Iterator[tuple[Attribute, pa.Array | None]]:
        for condition in self.checked:
            match condition:
                case Op("=", (Attribute() as own, value)) | Op("=", (value, Attribute() as own)):
                    yield own, constants_as(kind, [value])
                case Op("in", (Attribute() as own, Op("list", members))):
                    yield own, constants_as(kind, members)
                case Op("in", (Attribute() as own, Choices(values))):
                    yield own, values

    def _is_vertex(self, leaf: int) -> bool:
        return self.join_graph.leaves[leaf].side is VERTICES

    def _anchor_size(self, leaf: int) -> int | None:
        sizes = [len(self.anchors[name]) for name in self.ids_of(leaf) if name in self.anchors]
        return min(sizes, default=None)

    def _is_filtered(self, leaf: int, part: LeafSet = frozenset()) -> bool:
        """Whether the driver can check a condition once it has this leaf, but not before."""
        before, after = self.join_graph.columns(part), self.join_graph.columns(part | {leaf})
        return bool(self.checked_at(after, before))

    def _can_start(self, leaf: int) -> bool:
        if self._anchor_size(leaf) is not None:
            return True
        is_path = self.join_graph.leaves[leaf].expansion is not None
        return self.has_estimates and not is_path and leaf in self._filtered_leaves

    def _is_few(self, leaf: int) -> bool:
        if self._anchor_size(leaf) is not None:
            return True
        return self._can_start(leaf) and self.join_graph.rows(frozenset([leaf])) <= _FEW_TARGETS

    def _is_reached(self, leaf: int, part: LeafSet) -> bool:
        return not self.join_graph.columns(part).isdisjoint(self.ids_of(leaf))

    def _order_from(self, first: int) -> list[int] | None:
        order = [first]
        while len(order) < len(self.join_graph.leaves):
            part = frozenset(order)
            rest = sorted(self.join_graph.all_leaves - part)
            choices = [
                leaf for leaf in rest if self._is_reached(leaf, part) or self._can_start(leaf)
            ]
            if not choices:
                return None
            urgency = {leaf: self._urgency(leaf, part) for leaf in choices}
            choices = [leaf for leaf in choices if urgency[leaf] == min(urgency.values())]
            if len(choices) > 1 and self.has_estimates:
                choices.sort(key=lambda leaf: self.join_graph.rows(part | {leaf}))
            order.append(choices[0])
        return order

    def _urgency(self, leaf: int, part: LeafSet) -> int:
        """Lower for a leaf that should come sooner: first what removes rows, then what adds."""
        own, known = self.join_graph.leaves[leaf], self.join_graph.columns(part)
        is_reached, is_searched = (
            self._is_reached(leaf, part),
            bool(self.join_graph.pattern.expansions),
        )
        if own.side is VERTICES and is_reached:
            return 0 if is_searched or self._is_filtered(leaf, part) else 4
        if own.side is VERTICES and is_searched and self._is_few(leaf):
            return 1  # A search can stop at its targets only if it knows them.
        if not is_reached:
            return 5 if self._anchor_size(leaf) is not None else 6
        is_closing = all(name in known or name in self.anchors for name in self.ids_of(leaf))
        return 2 if is_closing and not own.expansion else 3
