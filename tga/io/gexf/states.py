"""The states of a node or an edge: when it exists, and what its attributes are then."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any, NamedTuple

import pyarrow as pa

from tga.errors import ReadError
from tga.io.gexf.parser import Document, Element
from tga.io.gexf.times import Timeline
from tga.tables.keys import unused_name
from tga.time.domain import Ticks

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_TYPES: dict[str, tuple[Callable[[str], Any], pa.DataType | None]] = {
    **dict.fromkeys(("integer", "int", "long", "short", "byte"), (int, pa.int64())),
    **dict.fromkeys(("float", "double"), (float, pa.float64())),
    **dict.fromkeys(("bigdecimal", "biginteger"), (Decimal, None)),
    "boolean": (lambda text: _BOOLEANS[text.strip().lower()], pa.bool_()),
}
_FIELDS = {"node": {"label": "string"}, "edge": {"weight": "double"}}
"""The properties that may be XML attributes of the tag itself, with their types.

An `<attvalue>` with the same id overrides the value in the tag.
"""


class Property(NamedTuple):
    """The column that an attribute becomes. Lists and other types stay text."""

    name: str
    type: str
    default: str | None


class States:
    """Turns the nodes, or the edges, of a document into rows."""

    def __init__(self, document: Document, kind: str, timeline: Timeline, taken: list[str]) -> None:
        self._document, self._timeline, self._fields = document, timeline, _FIELDS[kind]
        elements, declared = document.elements[kind], document.attributes[kind]
        used = {value.attribute for element in elements for value in element.values}
        self.properties = {
            id: Property(id, type, declared[id].default if id in declared else None)
            for id, type in self._fields.items()
            if id in used or id in declared or any(id in element.fields for element in elements)
        }
        for id, (title, type, default) in declared.items():
            if id not in self.properties:
                names = [*taken, *(each.name for each in self.properties.values())]
                name = (
                    title
                    if title.lower() not in map(str.lower, names)
                    else unused_name(title, names)
                )
                self.properties[id] = Property(name, type.lower(), default)

    def of(self, element: Element, life: Sequence[Ticks]) -> Iterator[tuple[Ticks, dict[str, Any]]]:
        """Yield each period of the element's `life` with the property values that hold in it.

        Where two values of one attribute overlap, the one that starts later wins.
        """
        always, timed = self._values(element)
        starting = defaultdict(list)
        for number, (period, name, value) in enumerate(timed):
            starting[period.start].append((name, (-period.start, -number, period.end, value)))
        times = {time for period in (*life, *(each[0] for each in timed)) for time in period}
        current: dict[str, list[tuple[int, int, int, Any]]] = defaultdict(list)
        spells = iter(life)
        spell = next(spells, None)
        for start, end in pairwise(sorted(times)):
            for name, entry in starting.get(start, ()):
                heappush(current[name], entry)
            for heap in current.values():
                while heap and heap[0][2] <= start:
                    heappop(heap)
            while spell is not None and spell.end <= start:
                spell = next(spells, None)
            if spell is not None and spell.start <= start:
                yield (
                    Ticks(start, end),
                    always | {n: heap[0][3] for n, heap in current.items() if heap},
                )

    def columns(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, pa.Array]:
        """An Arrow column for each property, from rows of the values that `States.of` yields."""
        columns = {}
        for name, type, _ in self.properties.values():
            try:
                kind = _TYPES[type][1] if type in _TYPES else pa.string()
                columns[name] = pa.array([row.get(name) for row in rows], kind)
                if pa.types.is_decimal256(columns[name].type):
                    raise OverflowError("over 38 digits")
            except (OverflowError, TypeError, pa.ArrowException) as error:
                where = f"{name!r} in {self._document.source}"
                raise ReadError(f"A value of {where} does not fit a {type}: {error}.") from None
        return columns

    def _values(self, element: Element) -> tuple[dict[str, Any], list[tuple[Ticks, str, Any]]]:
        always, timed = {}, []
        for id, each in self.properties.items():
            text = element.fields.get(id, each.default) if id in self._fields else each.default
            if text is not None:
                always[each.name] = self._parsed(text, each, element.line)
        for id, text, spells, line in element.values:
            if id not in self.properties:
                raise self._document.error(line, f"has a value for {id!r}, which is not declared")
            name, value = self.properties[id].name, self._parsed(text, self.properties[id], line)
            if spells:
                timed += [(period, name, value) for period in self._timeline.periods(spells)]
            else:
                always[name] = value
        return always, timed

    def _parsed(self, text: str, attribute: Property, line: int) -> Any:
        if attribute.type not in _TYPES:
            return text
        try:
            is_missing = text.strip() in ("", "null")
            return None if is_missing else _TYPES[attribute.type][0](text)
        except (ValueError, KeyError, ArithmeticError):
            what = f"has {text[:60]!r} for {attribute.name!r}, which is declared {attribute.type}"
            raise self._document.error(line, what) from None


def merged(periods: Iterable[Ticks]) -> list[Ticks]:
    """Sort the periods, drop empty ones, and merge those that overlap or touch."""
    found: list[Ticks] = []
    for start, end in sorted(period for period in periods if period.start < period.end):
        if found and start <= found[-1].end:
            found[-1] = Ticks(found[-1].start, max(end, found[-1].end))
        else:
            found.append(Ticks(start, end))
    return found
