"""The plan of a graph from a table of events."""

import os
from collections.abc import Mapping
from dataclasses import replace

from tga.constructors.events import EventOptions, from_events
from tga.errors import ArgumentError, ReadError, check_choice
from tga.io import konect
from tga.io.conversion import FRACTION
from tga.io.mapping import mapped_edges
from tga.io.options import ReadOptions
from tga.io.raw_table import RawTable
from tga.io.roles.finding import layout_hints
from tga.io.sources import Source, TableSpec, reading
from tga.io.time_choice import TimeWishes
from tga.io.typed_edges import typed_edges, with_lowercase_qualifiers
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import ENDS

EVENT_ROLES = (*ENDS, "time")
VERTEX_RULES = "active", "since_first"


def read_event_table(
    log: TableSpec, vertices: TableSpec | str, events: EventOptions, options: ReadOptions
) -> Operator:
    """Open a log and build its graph. `vertices` is a table or one of `VERTEX_RULES`."""
    with reading(log, None if isinstance(vertices, str) else vertices) as spark:
        raw = log.opened(spark, options, "events", layout_hints(log.given(*EVENT_ROLES), 3))
        _check_has_no_removals(raw, events)
        return events_in(raw, log, vertices, events, options)


def events_in(
    raw: RawTable,
    log: TableSpec,
    vertices: TableSpec | str,
    events: EventOptions,
    options: ReadOptions,
) -> Operator:
    """The same, for a log that is open."""
    wishes, own = TimeWishes.of(events.resolution, events.duration), log.options_within(options)
    given = log.given(*EVENT_ROLES)
    if not raw.is_named:  # In a DataFrame, the model's own names are deliberate.
        given = {r: r if ref is None and r in raw.names else ref for r, ref in given.items()}
    table = mapped_edges(raw, given, own, wishes)
    summed = events.summed_among(table.raw.names, named_only=True)
    table = replace(table, summed=summed, is_log="time" in table.roles)
    vertex_table = None if isinstance(vertices, str) else vertices
    typed = typed_edges(table, vertex_table, options, wishes, events.origin is not Origin.EVENTS)
    events = replace(
        events,
        vertices=str(vertices) if typed.vertices is None else typed.vertices,
        directed=typed.directed,
        on_invalid=own.on_invalid,
        timezone=typed.zone,
        key=table.key or own.key,
    )
    src, dst, time = table.roles.values()
    frame = with_lowercase_qualifiers(typed.frame, but=[src, dst, time])
    fraction = FRACTION if FRACTION in frame.columns else None
    return from_events(
        frame, src, dst, time, events, raw.source if raw.is_named else "", typed.files, fraction
    )


def vertex_source(vertices: Source | None, id: str | int | None = None) -> TableSpec | None:
    """The table of vertices that a call's arguments name, if any."""
    if vertices is not None:
        return TableSpec.of(vertices, id=id)
    if id is not None:
        raise ArgumentError("id= names a column in a table of vertices=, and there is none.")
    return None


def vertex_rule(vertices: Source, id: str | int | None = None) -> TableSpec | str:
    """The same for events, whose argument may also be one of `VERTEX_RULES`."""
    is_rule = isinstance(vertices, str) and vertices in VERTEX_RULES
    if isinstance(vertices, str) and vertices.isidentifier() and not os.path.exists(vertices):
        check_choice("Unless it is a table or a path, vertices", vertices, VERTEX_RULES)
    return vertex_source(None if is_rule else vertices, id) or str(vertices)


def _check_has_no_removals(raw: RawTable, events: EventOptions) -> None:
    """Unless the user aggregates the signs, and so knows of them."""
    if raw.konect is None or not raw.konect.is_dynamic:
        return
    signs = raw.names[konect.POSITIONS["op"] :][:1]
    named = events.edge_agg.items() if isinstance(events.edge_agg, Mapping) else ()
    if not any((name if isinstance(how, str) else how[0]) in signs for name, how in named):
        raise ReadError(
            f"{raw.source} declares that it is dynamic: its rows add and remove edges. "
            "Read it with read_changes."
        )
