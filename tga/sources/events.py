"""A graph from a table of timestamped edges."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache, reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NullType

from physical.columns import RESERVED_PREFIX, column, select, types_of
from physical.primitives.edges import TIME
from physical.scan.file_scans import stamps_of
from physical.scan.parquet import ParquetFiles
from tga.operators.leaves.events import Events, Profile
from tga.operators.leaves.since_first import SinceFirst
from tga.plan.meanings import Meaning, Origin
from tga.plan.measures import (
    NEED_NUMBERS,
    AggregationRules,
    Aggregations,
    inputs_of,
    merges_events,
    output_types,
)
from tga.plan.operator import Operator
from tga.plan.schema import ENDS, Relation
from tga.sources.tables import bare_schema, with_vertices
from tga.tables import dataframes, validation
from tga.tables.dataframes import Table
from tga.tables.keys import KEY, Key, key_column
from tga.tables.validation import Fault, OnInvalid
from tga.time.domain import ALWAYS, TimeDomain
from tga.time.grain import Grain
from tga.time.spans import Length, event_periods_of, parsed_length


@dataclass(frozen=True)
class EventOptions:
    """The arguments of `from_events` that say what becomes of the events."""

    resolution: Length | None
    duration: Length | None
    edge_agg: Aggregations | None
    default: str | None
    vertices: str | DataFrame = "active"
    """A table of vertices, or the rule for when a vertex exists: "active" or "since_first"."""
    directed: bool = True
    on_invalid: OnInvalid = "raise"
    timezone: str | tzinfo | None = None
    key: Key = None

    def __post_init__(self) -> None:
        if self.resolution is not None:
            parsed_length(self.resolution, "resolution")
        if self.duration not in (None, "forever"):
            parsed_length(self.duration or 0, "duration")

    @property
    def origin(self) -> Origin:
        """What a row of the graph's edges stands for."""
        if self.duration is not None:
            return Origin.LASTING
        merges = self.resolution is not None or merges_events(self.edge_agg, self.default)
        return Origin.GRAINS if merges else Origin.EVENTS

    def summed_among(self, names: Iterable[str], named_only: bool = False) -> list[str]:
        """The columns among `names` that an aggregate such as "sum" needs to be numeric."""
        named = self.edge_agg.items() if isinstance(self.edge_agg, Mapping) else ()
        pairs = [h if isinstance(h, tuple | list) and len(h) == 2 else (o, h) for o, h in named]
        summed = {str(name).lower() for name, function in pairs if str(function) in NEED_NUMBERS}
        takes_all = self.default in NEED_NUMBERS and not named_only
        return [name for name in names if takes_all or name.lower() in summed]


def from_events(
    events: Table,
    src: str,
    dst: str,
    time: str,
    options: EventOptions,
    source: str = "",
    files: ParquetFiles | None = None,
    fraction: str | None = None,
) -> Operator:
    """The plan for `TGraph.from_events`.

    `source` names the table in messages. `files` are Parquet files that hold exactly the table's
    rows, and need not be given if it is a plain scan of them. The column `fraction` orders the
    events within one tick.
    """
    spark = dataframes.session_of(events, options.vertices)
    zone = dataframes.zone_for(spark, options.timezone, events, time)
    frame = dataframes.as_frame(spark, events, source or "events", zone, [src, dst, time])
    stamps = stamps_of(frame)
    original = frame = dataframes.in_zone(frame, [time], zone)
    domain = TimeDomain.of(types_of(frame)[time], zone, time)
    event_periods = event_periods_of(options.resolution, options.duration, domain)
    ids, vertices = dataframes.id_columns(frame, [src, dst], source or "events"), None
    if not isinstance(options.vertices, str):
        vertices = dataframes.as_vertex_frame(spark, options.vertices, zone)
        ids += dataframes.id_columns(vertices, ["id"], "vertices")
    id_type = dataframes.id_type_of(ids)
    given = dataframes.with_ids(frame, [src, dst], id_type, options.directed)

    frame, key = key_column(given, options.key, [src, dst, time], source or "events")
    # A column without any value, as in an empty file, has the null type. An aggregate such as "sum"
    # needs it to be numeric.
    if blank := options.summed_among(n for n, t in types_of(frame).items() if t == NullType()):
        frame = frame.withColumns({name: column(name).cast("long") for name in blank})
    types = types_of(frame)
    keys = dict(zip(ENDS, (src, dst), strict=True))
    if "label" in types.keys() - {src, dst, time, key}:
        keys["label"] = "label"
    if key is not None:
        keys[KEY] = key
    others = [name for name in types if name not in (*keys.values(), time, fraction)]
    origin = options.origin

    def rule_of(name: str) -> str:
        """The default aggregation of a column.

        Values are gathered in a list, unless each event is an edge of its own or has a key.
        """
        is_single = origin is Origin.EVENTS or key is not None or types[name] == NullType()
        return "single" if is_single else "list"

    rules = AggregationRules("edge_agg", types, others, rule_of=rule_of)
    measures = rules.measures(options.edge_agg, options.default)
    relation = Relation({new: types[name] for new, name in keys.items()}, {}, origin)
    meanings = {each.output: Meaning(origin).made_by(each.function) for each in measures}
    relation = relation.with_properties(
        output_types(measures, types, domain.type), None if origin is Origin.EVENTS else meanings
    )
    schema = bare_schema(id_type, relation, domain, options.directed)

    is_incomplete = reduce(Column.__or__, (column(name).isNull() for name in (src, dst, time)))
    files = None if blank else files or ParquetFiles.from_frame(original)
    if files is not None and not files.has_no_nulls([src, dst, time]):
        files = None
    tally = cache(lambda: _count_and_profile(given, time, is_incomplete, domain, files))
    if options.on_invalid != "trust" and tally()[0]:
        fault = Fault(given.where(is_incomplete), "event(s) without an end or a time", "dropped")
        validation.report({fault: tally()[0]}, options.on_invalid, source)
    complete = frame.where(~is_incomplete) if options.on_invalid == "repair" else frame

    # Inputs get working names, as an event's columns may be called "start" or "src".
    working = {name: f"{RESERVED_PREFIX}input {name}" for name in types}
    columns = keys | {TIME: time} | {working[name]: name for name in sorted(inputs_of(measures))}
    columns |= {fraction: fraction} if fraction else {}
    renamed = tuple(m._replace(input=m.input and working[m.input]) for m in measures)
    selected = select(complete, {new: column(old) for new, old in columns.items()})
    direct = None if files is None else files.renamed(columns)
    resolution = Grain.of(options.resolution, domain, "resolution")
    node = Events(
        schema,
        selected,
        ALWAYS,
        event_periods,
        renamed,
        lambda: tally()[1],
        direct,
        resolution,
        secrets.randbits(63),
        stamps=stamps,
        tiebreakers=(fraction,) if fraction else (),
        keys_are_generated=options.key is True,
    )
    if vertices is None:
        return node if options.vertices == "active" else SinceFirst(node)
    windows = event_periods.windows
    return with_vertices(node, vertices, options.on_invalid, [], source, windows=windows)[0]


def _count_and_profile(
    frame: DataFrame,
    time: str,
    is_incomplete: Column,
    domain: TimeDomain,
    files: ParquetFiles | None,
) -> tuple[int, Profile]:
    """Count the incomplete events and profile the others, from Parquet footers or in one pass."""
    if files is not None and (bounds := files.bounds(time)):
        return 0, Profile(sum(group.rows for group in files.groups), *bounds)
    ticks = F.when(~is_incomplete, domain.ticks(column(time)))
    figures = frame.agg(F.count("*"), F.count(ticks), F.min(ticks), F.max(ticks))
    total, *profile = figures.collect()[0]
    return total - profile[0], Profile(*profile)
