"""A graph as dynamic GEXF 1.3."""

import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.backends.functions import to_arrow
from physical.columns import PERIOD, column, columns_named, select
from physical.kernels.arrays.tables import END, OPEN, START
from physical.kernels.temporal.calendar import RegularGrid
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import planning
from tga.errors import ArgumentError
from tga.errors.spark import unsupported
from tga.io.gexf.parser import GRAIN_NOTE, RULES_NOTE
from tga.io.gexf.states import merged
from tga.io.output_files import check_writable, whole_file
from tga.operators.lowering.limits import check_driver_rows
from tga.operators.occurrences import occurrences
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.tables.keys import KEY, unused_name
from tga.time.domain import Ticks, TimeDomain

Row = dict[str, Any]

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TAGS = {VERTICES: "node", EDGES: "edge"}
_TYPES = {
    T.IntegralType: "long",
    T.DecimalType: "bigdecimal",
    T.FractionalType: "double",
    T.BooleanType: "boolean",
    T.DataType: "string",
}


def write_gexf(node: Operator, path: str | os.PathLike[str]) -> None:
    """Collect the graph, and write it to a file on this machine."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"The path must name a file, and cannot be {path!r:.60}.")
    check_writable(target := Path(path).expanduser())
    sides = [_SideWriter(node.schema, side, _collected(node, side)) for side in Side]
    with whole_file(target) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(node.schema, sides, _description(node)))


def _collected(node: Operator, side: Side) -> list[list[Row]]:
    """Collect the graph's vertices or edges: for each of them, its rows in order of time."""
    if node.schema[side].origin.has_events:
        node = occurrences(node)
    relation = node.schema[side]
    for name, kind in relation.types.items():
        is_inside = "decimal(" in kind.simpleString() and not isinstance(kind, T.DecimalType)
        if is_inside and not backend_of(node.spark).keeps_decimals_in_json:
            raise unsupported(
                node.spark, f"write the decimals inside {name!r} without rounding them"
            )
    with planning(node) as (context, plan):
        states = context.occurrences(plan) if side is EDGES else context.states(plan, side)
        frame, most = states.flow.frame, context.settings.max_driver_rows
    values = {
        name: _plain(column(name), kind, node.schema.time.zone)
        for name, kind in relation.types.items()
    }
    table = to_arrow(select(frame, values | columns_named(PERIOD)).limit(min(most + 1, 2**31 - 1)))
    check_driver_rows(table.num_rows, most, side, "to_gexf")
    order = [
        (number, "ascending") for number in map(table.column_names.index, (*relation.keys, START))
    ]
    rows = table.sort_by(order).to_pylist()
    return [list(states) for _, states in groupby(rows, itemgetter(*relation.keys))]


def _description(node: Operator) -> str:
    """The file's description, from which `read_gexf` restores the grain and aggregation rules.

    It is empty unless the edges' values were measured for each period of a regular grain.
    """
    schema = node.schema
    with planning(node) as (context, plan):
        grain = grains_of(context, plan).grain
    if schema.edges.origin is not Origin.GRAINS or not (
        grain and isinstance(grain.grid, RegularGrid)
    ):
        return ""
    rules = {
        side: {
            name: schema[side].meaning(name).rule
            for name in schema[side].totals
            if isinstance(schema[side].properties[name], T.NumericType)
        }
        for side in Side
    }
    return f"{GRAIN_NOTE}{grain.name}{RULES_NOTE}{json.dumps(rules)}"


def _plain(value: Column, kind: T.DataType, zone: str) -> Column:
    """Convert a column to a type that `_text` can write. Nested values become JSON."""
    if isinstance(kind, T.NumericType | T.BooleanType | T.StringType | T.TimestampType):
        return value
    if isinstance(kind, T.ArrayType | T.MapType | T.StructType):
        return F.to_json(value, {"timeZone": zone})
    return F.hex(value) if isinstance(kind, T.BinaryType) else value.cast("string")


def _lines(schema: Schema, sides: Sequence["_SideWriter"], description: str) -> Iterator[str]:
    time = schema.time
    graph = {
        "mode": "dynamic",
        "defaultedgetype": "directed" if schema.directed else "undirected",
        "idtype": "string" if schema.id_type == T.StringType() else None,
        "timeformat": "double" if time.is_integer else "date" if time.is_date else "dateTime",
        "timerepresentation": "interval",
        "timezone": time.zone if time.type == T.TimestampType() else None,
    }
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<gexf xmlns="http://gexf.net/1.3" version="1.3">'
    if description:
        yield f"<meta><description>{escape(description)}</description></meta>"
    yield f"<graph{_fields(graph)}>"
    for side in sides:
        yield from side.declarations()
    for side in sides:
        yield from side.elements()
    yield "</graph>\n</gexf>"


class _SideWriter:
    """Writes the XML for the nodes, or for the edges.

    A property that never changes is declared static, because Gephi can do more with those.
    """

    def __init__(self, schema: Schema, side: Side, entities: list[list[Row]]) -> None:
        self._side, self._entities, self._bounds = side, entities, cache(_bounds_in(schema.time))
        relation = schema[side]
        self._is_per_grain = relation.origin is Origin.GRAINS
        types = dict(relation.properties) | {n: t for n, t in relation.identity.items() if n == KEY}
        self._types = {name: _type_of(kind) for name, kind in types.items()}
        self._changing = {
            name
            for name in types
            if any(
                repr(state[name]) != repr(states[0][name])
                for states in entities
                for state in states[1:]
            )
        }
        # Gephi has built-in columns for a node's label and an edge's weight.
        self._ids = {name: str(number) for number, name in enumerate(types)}
        own = "label" if side is VERTICES else "weight"
        self._in_tag = None
        if own in types and (side is VERTICES or isinstance(types[own], T.NumericType)):
            if own not in self._changing:
                self._in_tag = own
                del self._ids[own]
            elif side is EDGES:
                self._ids[own], self._types[own] = own, "double"

    def declarations(self) -> Iterator[str]:
        for mode in ("static", "dynamic"):
            names = [name for name in self._ids if (name in self._changing) == (mode == "dynamic")]
            if names:
                yield f'<attributes class="{_TAGS[self._side]}" mode="{mode}">'
                for name in names:
                    id = self._ids[name]
                    is_taken = name.lower() in ("label", "weight", KEY) and id != name
                    title = unused_name(name, self._types) if is_taken else name
                    fields = {"id": id, "title": title, "type": self._types[name]}
                    yield f"  <attribute{_fields(fields)}/>"
                yield "</attributes>"

    def elements(self) -> Iterator[str]:
        tag = _TAGS[self._side]
        yield f"<{tag}s>"
        for number, states in enumerate(self._entities):
            first = states[0]
            if self._side is VERTICES:
                # The id is also the label, as Gephi shows no text for a node without one.
                fields = dict.fromkeys(("id", "label"), first["id"])
            else:  # Gephi merges parallel edges unless their kinds differ.
                fields = {"id": number, "source": first["src"], "target": first["dst"]}
                fields |= dict.fromkeys(("label", "kind"), first.get("label"))
            if self._in_tag:
                fields[self._in_tag] = first[self._in_tag]
            yield f"  <{tag}{_fields(fields)}>"
            if values := "".join(self._values(states)):
                yield f"    <attvalues>{values}</attvalues>"
            spells = "".join(f"<spell{self._bounds(each)}/>" for each in self._periods(states))
            yield f"    <spells>{spells}</spells>\n  </{tag}>"
        yield f"</{tag}s>"

    def _values(self, states: list[Row]) -> Iterator[str]:
        for name, id in self._ids.items():
            for _, group in groupby(states, lambda state: repr(state[name])):  # noqa: B023
                alike = list(group)
                if alike[0][name] is None:
                    continue
                fields = _fields({"for": id, "value": alike[0][name]})
                times = map(self._bounds, self._periods(alike)) if name in self._changing else [""]
                yield from (f"<attvalue{fields}{bounds}/>" for bounds in times)

    def _periods(self, states: list[Row]) -> list[Ticks]:
        periods = [Ticks(state[START], state[END]) for state in states]
        return periods if self._is_per_grain else merged(periods)


def _bounds_in(time: TimeDomain) -> Callable[[Ticks], str]:
    def bounds(period: Ticks) -> str:
        """The period as XML attributes. GEXF includes the end, so the last tick is written."""
        last = None if period.end == OPEN else time.time_of(period.end - 1)
        return _fields({"start": time.time_of(period.start), "end": last})

    return bounds


def _type_of(kind: T.DataType) -> str:
    return next(name for base, name in _TYPES.items() if isinstance(kind, base))


def _fields(fields: dict[str, Any]) -> str:
    return "".join(f" {name}={quoteattr(_text(v))}" for name, v in fields.items() if v is not None)


def _text(value: Any) -> str:
    if isinstance(value, bool | float):
        return json.dumps(value)  # As Java reads them: true, NaN, Infinity.
    text = value.isoformat() if isinstance(value, date) else str(value)
    if _NOT_XML.search(text):
        raise ArgumentError(f"XML cannot hold the control character in {text!r:.80}. Remove it.")
    return text
