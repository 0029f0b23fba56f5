"""The plan of a graph from a table of edges with periods."""

from dataclasses import replace

from pyspark.sql import types as T

from physical.columns import PERIOD, types_of
from tga.constructors.tables import from_tables
from tga.io.common_time import finest_timestamp, with_timestamps
from tga.io.mapping import mapped_edges, period_roles
from tga.io.options import ReadOptions
from tga.io.raw_table import RawTable
from tga.io.roles.finding import layout_hints
from tga.io.sources import TableSpec, reading
from tga.io.time_choice import TimeWishes
from tga.io.typed_edges import typed_edges, under_model_names
from tga.io.values import timesets
from tga.plan.operator import Operator
from tga.plan.schema import ENDS
from tga.time.grain import size_and_origin
from tga.time.spans import Length


def read_period_table(
    edges: TableSpec, vertices: TableSpec | None, options: ReadOptions, grain: Length | None
) -> Operator:
    """Open a table of edges and build its graph."""
    with reading(edges, vertices) as spark:
        given = edges.given(*ENDS, *PERIOD, "duration")
        raw = edges.opened(spark, options, "edges", layout_hints(given, 3))
        return periods_in(raw, edges, vertices, options, grain, size_and_origin(grain)[0])


def periods_in(
    raw: RawTable,
    edges: TableSpec,
    vertices: TableSpec | None,
    options: ReadOptions,
    grain: Length | None,
    length: Length | None,
) -> Operator:
    """The same, for a table that is open. The graph will be cut into periods of this `length`."""
    wishes, own = TimeWishes.of(None, length), edges.options_within(options)
    raw, given = period_roles(raw, edges)
    if timesets.HAS_END in raw.names or "duration" in given:
        own = replace(own, closed="left")
    table = mapped_edges(raw, given, own, wishes)
    typed = typed_edges(table, vertices, options, wishes)
    frames = [under_model_names(typed.frame, table, typed.zone)]
    frames += [] if typed.vertices is None else [typed.vertices]
    kinds = [kind for frame in frames for name, kind in types_of(frame).items() if name in PERIOD]
    if T.DateType() in kinds and (kind := finest_timestamp(kinds)):
        frames = [with_timestamps(frame, [*PERIOD], kind, typed.zone) for frame in frames]
    frame, *others = timesets.with_exact_bounds(frames, typed.zone, raw.source)
    return from_tables(
        next(iter(others), None),
        frame,
        typed.directed,
        own.on_invalid,
        typed.zone,
        raw.source if raw.is_named else "",
        own.key is True,
        grain,
        own.closed,
    )
