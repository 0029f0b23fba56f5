"""The operators that say how to keep or run a graph, and leave the graph itself as it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from pyspark.sql.types import StringType

from physical.dataflow.checkpoints import cached
from physical.dataflow.flow import Flow
from physical.primitives.events import EVENT
from tga.catalog.grain_lookup import grains_of
from tga.errors import check_choice, check_count
from tga.plan.base_graph import TGraphT
from tga.plan.cache import Cache
from tga.plan.meanings import Origin
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.placement import Representation
from tga.plan.property_grains import Grains
from tga.plan.reach import SAME_TIMES, Reach
from tga.plan.schema import Schema, Side
from tga.plan.steps import COALESCED, Primitive, Step


def cache(self: TGraphT) -> TGraphT:
    """Cache the vertices and the edges once they are computed, as `DataFrame.cache` does.

    Returns:
        This graph.

    >>> g = tga.examples.tiny()
    >>> g.cache().edges.count()
    4
    """
    # A copy of this graph, made to hold views, shares the node and may have released it.
    if isinstance(self._node, Cached) and self._node.is_released:
        self._node = self._node.child
    if not isinstance(self._node, Cached):
        self._node = Cached(self._node)
    return self


def unpersist(self: TGraphT) -> TGraphT:
    """Free what `cache` has kept. Graphs made from this one then compute it again.

    Returns:
        This graph.

    >>> g = tga.examples.tiny()
    >>> g.cache().unpersist().edges.count()
    4
    """
    if isinstance(self._node, Cached):
        self._node.cache.release()
        self._node = self._node.child
    return self


def repartition(self: TGraphT, n: int) -> TGraphT:
    """Spread the vertices, and the edges, over a number of Spark partitions by their ids.

    Args:
        n: The number of partitions for the vertices, and for the edges.

    Returns:
        The same graph.

    >>> g = tga.examples.tiny()
    >>> g.repartition(3).edges.rdd.getNumPartitions()
    3
    """
    return self._of(Repartition(self._node, check_count("n", n, 1)))


def using(self: TGraphT, representation: Literal["ve", "rg", "og", "hg", "auto"]) -> TGraphT:
    """Force a representation for the operators that follow, wherever it can run them.

    Args:
        representation: "ve" for VE, "rg" for RepresentativeGraph, "og" for OneGraph, "hg" for
            HybridGraph, or "auto" to let the planner choose again.

    Returns:
        The same graph.

    Notes:
        A representation changes the time that a query takes, and not its result, but for the last
        digits of PageRank. VE runs everything. The others run the operators that do not read time,
        and OG and HG also some windows. Analytics run in kernels in RG and HG, and on the
        distributed engine in VE and OG.

        RG is ruled out beyond 5 billion rows or a million periods, and OG beyond 4,096 periods. No
        rule moves a slice or a filter to before a `using`.

    >>> g = tga.examples.tiny()
    >>> "kernel per snapshot" in g.using("rg").degree().explain()
    True
    """
    check_choice("The representation", representation, ("ve", "rg", "og", "hg", "auto"))
    forced = None if representation == "auto" else Representation(representation.upper())
    return self._of(Using(self._node, forced))


@dataclass(frozen=True, eq=False)
class _Hint(Unary):
    keeps_values = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        # Pushing a slice below a hint would change what is cached, or how it is run.
        return replace(Traits.of_new_properties(), commutes_with_slice=False)

    @property
    def without_hints(self) -> Operator:
        return self.child.without_hints

    def reach(self, context: Context) -> Reach:
        return SAME_TIMES

    def grains(self, context: Context) -> Grains:
        return grains_of(context, context.optimized(self.child))


@dataclass(frozen=True, eq=False)
class Cached(_Hint):
    """Caches the child's vertices or edges on first use. The optimizer never moves or copies it."""

    runs_only_in_ve = True

    @cached_property
    def cache(self) -> Cache:
        return Cache(keeps_rows=True)

    @property
    def is_released(self) -> bool:
        """Whether `unpersist` has been called."""
        return not self.cache.keeps_rows

    @property
    def traits(self) -> Traits:
        # The lifetime is read from the cache, which is cheaper than whatever filled it.
        return replace(super().traits, keeps_lifetime=False)

    @property
    def keeps_states(self) -> bool:
        return True

    def pinned(self, context: Context) -> Operator:
        return self.child  # The user could never unpersist a copy of this node.

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        relation = self.schema[side]
        # The cache has no event ids, so they must come from the source.
        if EVENT in needed and relation.origin is Origin.EVENTS:
            return context.rows(context.optimized(self.child), side, needed)
        everything = relation.readable - ({EVENT} if relation.origin is Origin.EVENTS else set())
        is_labelled = self.schema[side].types.get("label") == StringType()

        def persisted(flow: Flow) -> Flow:
            # Sorted by label, so that a pattern query on one label can skip the cached batches of
            # all other labels.
            frame = flow.frame.sortWithinPartitions("label") if is_labelled else flow.frame
            kept = self.cache.rows(side, lambda: frame, cached)
            return Flow.of(kept, flow.stages, flow.is_ordered)

        def states() -> Step:
            rows = context.states(context.optimized(self.child), side, everything)
            return rows.then("cache", Primitive.CACHE, persisted, detail=side)

        return self.narrowed(self.cache.get((side, "states"), states), side, everything, needed)


@dataclass(frozen=True, eq=False)
class Repartition(_Hint):
    """Coalesces the child's periods, and repartitions its rows by id."""

    partitions: int
    runs_only_in_ve = True

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        def spread(flow: Flow) -> Flow:
            return flow.transform(lambda frame: frame.repartition(self.partitions, *side.ids))

        rows = context.rows(self.child, side, needed, COALESCED)
        detail = f"over {self.partitions} partitions"
        return rows.then("repartition", Primitive.REPARTITION, spread, detail=detail)


@dataclass(frozen=True, eq=False)
class Using(_Hint):
    """Makes later operators run in this representation. None lets the planner choose."""

    representation: Representation | None

    @cached_property
    def forced_representation(self) -> Representation | None:
        return self.representation

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return True

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        return context.rows(self.child, side, needed)
