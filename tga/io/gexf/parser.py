"""Parse GEXF's XML into nodes and edges, whose times and values are still text."""

import re
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.parsers import expat

from tga.errors import LimitError, ReadError

LARGEST_FILE = 512 << 20
"""The largest GEXF file that is read, in bytes after decompression."""
LONGEST_TAG, DEEPEST_ELEMENT, MOST_ATTRIBUTES = 16 << 20, 100, 1000

GRAIN_NOTE, RULES_NOTE = "Values were measured per ", ". These are totals: "
"""The phrases that introduce the grain and the aggregation rules in a file's description.

GEXF has no field for either, so `to_gexf` writes them there.
"""

_CHUNK_BYTES = 1 << 20
_BRACKET = re.compile(r"([\[(])([^\[\]()]*)([\])])")


class Spell(NamedTuple):
    """GEXF's term for a period of time. Its bounds are still text, and None is infinite."""

    start: str | None
    end: str | None
    line: int
    has_start: bool = True
    has_end: bool = True


class Value(NamedTuple):
    """The value that an attribute has during some spells, or always if there are none."""

    attribute: str
    text: str
    spells: list[Spell]
    line: int


class Attribute(NamedTuple):
    """The declaration of an attribute."""

    title: str
    type: str
    default: str | None = None


@dataclass(slots=True)
class Element:
    """A node or an edge. One without spells exists at all times."""

    fields: dict[str, str]
    line: int
    spells: list[Spell]
    values: list[Value] = field(default_factory=list)


@dataclass
class Document:
    """A parsed GEXF file.

    `fields` holds the XML attributes of `<graph>`. `attributes` and `elements` each have the keys
    "node" and "edge".
    """

    source: str
    description: str = ""
    fields: dict[str, str] | None = None
    attributes: dict[str, dict[str, Attribute]] = field(
        default_factory=lambda: {"node": {}, "edge": {}}
    )
    elements: dict[str, list[Element]] = field(default_factory=lambda: {"node": [], "edge": []})

    def error(self, line: int, what: str) -> ReadError:
        """The error for a mistake in the file."""
        return ReadError(f"Line {line} of {self.source} {what}.")


def parse(file: IO[bytes], source: str) -> Document:
    """Read a document. One with a DOCTYPE is refused, so no entity is expanded or fetched."""
    builder, size, fed = _Builder(Document(source)), 0, 0
    try:
        # Expat rescans an unfinished tag with every chunk, so the length of a tag is limited.
        while chunk := file.read(_CHUNK_BYTES):
            size, tags = size + len(chunk), builder.tags
            builder.parser.Parse(chunk)
            fed = fed + len(chunk) if builder.tags == tags else 0
            if size > LARGEST_FILE or fed > LONGEST_TAG:
                what, limit = (
                    ("one tag", LONGEST_TAG) if fed > LONGEST_TAG else ("GEXF", LARGEST_FILE)
                )
                raise LimitError(f"{source} exceeds the limit of {limit:,} bytes for {what}.")
        builder.parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        # Expat raises ValueError or LookupError for an encoding that it cannot read.
        raise ReadError(f"{source} is not whole XML: {error}.") from None
    if builder.document.fields is None:
        raise ReadError(f"{source} is not GEXF, as it has no <graph> in a <gexf>.")
    return builder.document


class _Builder:
    def __init__(self, document: Document) -> None:
        self.document, self.tags = document, 0
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self._path: list[str] = []
        self._open: list[Element] = []  # Nodes may hold nodes.
        self._declared: dict[str, Attribute] = {}
        self._slice: list[Spell] = []

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("has a DOCTYPE, which could define entities. GEXF needs none: remove it")

    def _start(self, tag: str, fields: dict[str, str]) -> None:
        self.tags += 1
        self._path.append(tag.rpartition(":")[2])
        if len(self._path) > DEEPEST_ELEMENT:
            raise LimitError(f"{self.document.source} is nested more than {DEEPEST_ELEMENT} deep.")
        line = self.parser.CurrentLineNumber
        match self._path:
            case ["gexf", "graph"]:
                if self.document.fields is not None:
                    raise self._error("begins a second graph")
                self.document.fields = fields
                # The whole graph holds at one time or in one interval.
                if fields.get("mode") == "slice":
                    self._slice = self._spells(fields)
            case [*_, "graph", "attributes"]:
                self._declared = self.document.attributes.get(fields.get("class", "node"), {})
            case [*_, "attributes", "attribute"]:
                id = self._required(fields, "id")
                self._declared[id] = Attribute(
                    fields.get("title") or id, fields.get("type", "string")
                )
                if len(self._declared) > MOST_ATTRIBUTES:
                    raise LimitError(
                        f"{self.document.source} has over {MOST_ATTRIBUTES} attributes."
                    )
            case [*_, "node" | "edge" as kind]:
                for name in ("id",) if kind == "node" else ("source", "target"):
                    self._required(fields, name)
                self._open.append(Element(fields, line, self._spells(fields)))
                self.document.elements[kind].append(self._open[-1])
            case [*_, "node" | "edge", "spells" | "slices", "spell" | "slice"]:
                self._open[-1].spells += self._spells(fields) or [Spell(None, None, line)]
            case [*_, "node" | "edge", "attvalues", "attvalue"]:
                id = self._required(
                    fields, "id" if "id" in fields and "for" not in fields else "for"
                )
                value = Value(id, self._required(fields, "value"), self._spells(fields), line)
                self._open[-1].values.append(value)

    def _end(self, _: str) -> None:
        if self._path.pop() in ("node", "edge"):
            element = self._open.pop()
            element.spells = element.spells or self._slice

    def _text(self, text: str) -> None:
        if self._path == ["gexf", "meta", "description"]:
            self.document.description += text
        elif self._path[-3:] == ["attributes", "attribute", "default"]:
            id, attribute = self._declared.popitem()
            self._declared[id] = attribute._replace(default=(attribute.default or "") + text)

    def _spells(self, fields: dict[str, str]) -> list[Spell]:
        """The spells that a tag gives as start and end, as timestamps, or as intervals.

        A bound that is given as `startopen` or `endopen` is not part of its period.
        """
        line, spells = self.parser.CurrentLineNumber, []
        start, end = (fields.get(name) or fields.get(f"{name}open") for name in ("start", "end"))
        if start or end:
            spells.append(
                Spell(start, end, line, bool(fields.get("start")), bool(fields.get("end")))
            )
        instants = re.split(r"[\s<>\[\]]*(?:[,;]|^|$)[\s<>\[\]]*", fields.get("timestamps", ""))
        spells += [Spell(at, at, line) for at in (*instants, fields.get("timestamp")) if at]
        for opening, inside, closing in _BRACKET.findall(fields.get("intervals", "")):
            if len(bounds := inside.split(",")) != 2:
                raise self._error(f"has the interval {inside!r}, which needs two bounds")
            spells.append(Spell(bounds[0], bounds[1], line, opening == "[", closing == "]"))
        return spells

    def _required(self, fields: dict[str, str], name: str) -> str:
        if name not in fields:
            raise self._error(f"has a <{self._path[-1]}> without {name!r}")
        return fields[name]

    def _error(self, what: str) -> ReadError:
        return self.document.error(self.parser.CurrentLineNumber, what)
