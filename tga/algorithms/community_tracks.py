"""`TGraph.track` and `TGraph.track_events`, which follow communities over time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType, StringType

from physical.columns import PERIOD, RESERVED_PREFIX, Types
from physical.dataflow.exchange import broadcast_to_tasks, by_key, materialize
from physical.dataflow.flow import Flow
from physical.kernels import community_tracks
from physical.primitives.join import salted_join
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_fraction, listed, nearest
from tga.plan.base_graph import BaseGraph, TGraphT
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import Grains, PropertyGrain
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import DISJOINT, Primitive, Step

_GROUP = f"{RESERVED_PREFIX}group"


def track(
    self: TGraphT, property: str = "community", *, name: str = "track", threshold: float = 0.3
) -> TGraphT:
    """Give each community a number that it keeps for as long as it lives.

    That number is the community's track. Whenever the communities change, each one takes over the
    track of the earlier community that is most like it, by the Jaccard index of their members. The
    most similar pairs are matched first, and a track continues in one community only. A community
    without a match starts a new track. Later data never changes an earlier track.

    Args:
        property: The vertex property that names each vertex's community, such as "component".
        name: The name of the new property. It is null where `property` is.
        threshold: The lowest Jaccard index at which a community continues an earlier track.

    Returns:
        The graph with the new vertex property. Tracks are numbered from 0, in order of birth.

    >>> g = tga.examples.tiny().connected_components().track("component")
    >>> g.snapshot(4).vertices.select("id", "track").sort("id").show()
    +---+-----+
    | id|track|
    +---+-----+
    |  a|    0|
    |  b|    0|
    |  c|    0|
    |  d|    2|
    +---+-----+
    """
    _check(self._node, property, threshold)
    return self._of(Track(self._node, property, name, float(threshold)))


def track_events(
    self: BaseGraph, property: str = "community", *, threshold: float = 0.3
) -> DataFrame:
    """List the births, splits, merges and deaths of the tracks that `track` finds.

    A track begins with a "split" if at least the fraction `threshold` of its members come from one
    other track, and otherwise with a "birth". It ends with a "merge" if at least that fraction go
    to one other track, and otherwise with a "death". The end of the whole graph is not an event.

    Args:
        property: The vertex property that names each vertex's community.
        threshold: The lowest Jaccard index at which a track continues, as in `track`.

    Returns:
        A row for each event, with its `time`, the kind of `event`, the `track`, the `other` track
        of a split or a merge, and the track's first or last `size`.

    >>> g = tga.examples.tiny().connected_components()
    >>> g.track_events("component").where("event = 'merge'").show()
    +----+-----+-----+-----+----+
    |time|event|track|other|size|
    +----+-----+-----+-----+----+
    |   3|merge|    1|    0|   1|
    +----+-----+-----+-----+----+
    """
    node = self._node
    _check(node, property, threshold)
    with planning(node) as (context, plan):
        members = context.rows(plan, VERTICES, [property], DISJOINT).flow
    types: Types = {"time": LongType(), "event": StringType()}
    types = {**types, **dict.fromkeys(["track", "other", "size"], LongType())}
    events = _compute_tracks(members, property, float(threshold), "events", types).frame
    return events.withColumn("time", node.schema.time.times(F.col("time")))


@dataclass(frozen=True, eq=False)
class Track(Unary):
    """Adds the vertex property `name`: the track of the community that `group` names."""

    group: str
    name: str
    threshold: float
    runs_only_in_ve = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema.with_vertex_property(self.name, LongType())

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=None,
            keeps_lifetime=True,
            keeps_implied_vertices=True,
        )

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)
        measured = PropertyGrain.computed_from([before.of(VERTICES, self.group)])
        return before.with_properties(VERTICES, {self.name: measured})

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES or self.name not in needed

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        others = needed - {self.name}

        def run(rows: Flow) -> Flow:
            # The rows are read twice: to find the tracks, and to join them to the members.
            rows = materialize(rows)[0]
            types = {"group": rows.types[self.group], **PERIOD, "track": LongType()}
            found = _compute_tracks(rows, self.group, self.threshold, "periods", types)
            period = {bound: bound for bound in PERIOD}
            found = found.select({_GROUP: "group", **period, self.name: "track"})
            kept = {name: name for name in self.schema.vertices.columns(others)}
            rows = rows.select(kept | {_GROUP: self.group})
            joined = salted_join(rows, found, {_GROUP: _GROUP}, "left", "id")
            return joined.select(self.schema.vertices.columns(needed))

        rows = context.rows(self.child, VERTICES, others | {self.group}, DISJOINT)
        return Step("track", Primitive.JOIN, [rows], run, DISJOINT, detail="tracks from one task")


def _compute_tracks(members: Flow, group: str, threshold: float, part: str, types: Types) -> Flow:
    """Compute the tracks, and return their "periods" or their "events", as `part` says.

    The moves of vertices between groups are counted in parallel, and one task gets all the counts.
    """
    rows = members.select({"id": "id", **{bound: bound for bound in PERIOD}, "group": group})
    kind = rows.types["group"]
    moves = {"time": LongType(), "from": kind, "to": kind, "count": LongType()}
    rows = rows.keep_rows(lambda table: table["group"].is_valid())
    counted = by_key([rows], [["id"]], community_tracks.moves, moves)
    return broadcast_to_tasks([counted], 1, partial(_part_of_tracks, threshold, part), types)


def _part_of_tracks(threshold: float, part: str, _: slice, moves: pa.Table) -> Iterator[pa.Table]:
    yield getattr(community_tracks.link_tracks(moves, threshold), part)


def _check(node: Operator, property: str, threshold: object) -> None:
    known = node.schema.vertices.properties
    if not isinstance(property, str) or property not in known:
        hint = (
            nearest(str(property), known, cutoff=0.6)
            or " Call leiden() or connected_components() first."
        )
        raise ArgumentError(
            f"Vertices have no property {property!r}; they have {listed(known)}.{hint}"
        )
    check_fraction("threshold", threshold)
