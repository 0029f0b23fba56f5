"""One split of a file of JSON records as batches, by PyArrow's JSON reader."""

import json
import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from physical.backends.installed import from_arrow_schema
from physical.columns import Types
from physical.kernels.arrays.tables import Ints
from tga.io.rows.batches import LONGEST_SHOWN_ROW, BadRow, Batch, Split
from tga.io.text.encodings import UNDECODABLE, cleaned, has_bad_bytes
from tga.io.text.json_arrays import as_lines, begins_an_array, is_too_deep
from tga.io.text.limits import whole_lines
from tga.io.text.splits import NeedsWholeFile, TextFormat

_SCALAR = "(?:string|number|boolean)"
_CONFLICT = re.compile(rf"Column\(.*/(?!\[\]\))(.*)\) changed from {_SCALAR} to {_SCALAR}")
"""PyArrow's error for a field that holds several kinds of plain value."""
_KEY_OF_A_HUGE_NUMBER = re.compile(rb'[{,]\s*("(?:[^"\\]|\\.)*+")\s*:\s*-?(?:\d{19}|Infinity)')
_LONG_LINE = 2000


@dataclass(frozen=True)
class Fields:
    """The fields that some JSON records have, and their types. `|` merges two sets of fields."""

    record: pa.StructType = field(default_factory=lambda: pa.struct([]))
    written: frozenset[str] = frozenset()
    """Fields that are read as text, as they mix kinds of value, or a double would round them."""

    def __or__(self, other: "Fields") -> "Fields":
        written = set(self.written | other.written)
        return Fields(_common(self.record, other.record, "", written), frozenset(written))

    @property
    def schema(self) -> pa.Schema:
        """The types in which the records are read."""
        return pa.schema(list(_readable(self.record)) if self.record.num_fields else [])


@dataclass(frozen=True)
class JsonLines(TextFormat):
    """Files with one object on each line, or with one array of objects."""

    fields: Fields = field(default_factory=Fields)

    @property
    def types(self) -> Types:
        return {each.name: each.dataType for each in from_arrow_schema(self.fields.schema)}

    @property
    def written(self) -> Collection[str]:
        return self.fields.written.intersection(self.fields.schema.names)

    def revised(self, findings: Collection[Hashable]) -> TextFormat:
        found = sorted((each for each in findings if isinstance(each, Fields)), key=str)
        fields = reduce(Fields.__or__, found, self.fields)
        return self if fields == self.fields else JsonLines(fields)

    def batches(self, chunks: Iterable[bytes], split: Split, is_last: bool) -> Iterator[Batch]:
        is_array, chunks = begins_an_array(chunks) if split.start == 0 else (False, chunks)
        parser, line_count = _Parser(self.fields), 0
        for text in map(cleaned, whole_lines(as_lines(chunks) if is_array else chunks)):
            if b"\r" in text:
                text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            batch = parser.batch(text, split, line_count)
            batch = batch if parser.fields == self.fields else batch.found(parser.fields)
            yield batch.found(NeedsWholeFile(split.file)) if is_array and not is_last else batch
            line_count = batch.line_count


class _Parser:
    """Reads the chunks of one split, and widens its `fields` as it goes."""

    def __init__(self, fields: Fields) -> None:
        self.fields = fields

    def batch(self, text: bytes, split: Split, lines_before: int) -> Batch:
        """Parse `text`, which consists of whole lines, into a batch."""
        ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
        bounds = np.concatenate([[0], ends])
        tables, lines, bad = [], [np.zeros(0, np.int64)], []
        for first, result in self._runs(text, bounds):
            if isinstance(result, pa.Table):
                tables.append(result)
                lines.append(lines_before + first + 1 + np.arange(len(result)))
            else:
                shown = text[bounds[first] : bounds[first + 1]].decode().strip()
                bad.append(BadRow(lines_before + first + 1, result, shown[:LONGEST_SHOWN_ROW]))
        schema = self.fields.schema
        # A table that was read before the fields widened is dropped. The batch then carries a
        # finding, and the split is read again.
        kept = [table.schema == schema for table in tables]
        tables = [table for table, is_kept in zip(tables, kept, strict=True) if is_kept]
        lines = [own for own, is_kept in zip(lines, [True, *kept], strict=True) if is_kept]
        cells = pa.concat_tables(tables or [schema.empty_table()]).combine_chunks()
        return Batch(cells, np.concatenate(lines), split, lines_before + len(ends), tuple(bad))

    def _runs(self, text: bytes, bounds: Ints) -> Iterator[tuple[int, pa.Table | str]]:
        """Each run of good lines as a table, and each bad line's problem, with their positions."""
        lengths, done = np.diff(bounds), 0
        are_odd = (lengths <= len("{}")) | (lengths > _LONG_LINE)
        for line in np.flatnonzero(are_odd).tolist():
            own = text[bounds[line] : bounds[line + 1]]
            if not own.strip() or is_too_deep(own):  # Old PyArrows crash on a deep record.
                yield from self._parse_by_bisection(text, bounds, done, line)
                yield from [(line, "nested too deeply")] if own.strip() else ()
                done = line + 1
        yield from self._parse_by_bisection(text, bounds, done, len(lengths))

    def _parse_by_bisection(
        self, text: bytes, bounds: Ints, first: int, stop: int
    ) -> Iterator[tuple[int, pa.Table | str]]:
        """Parse the lines from `first` to `stop`, and find the bad ones by bisection.

        PyArrow rejects all the lines if one of them is bad.
        """
        if first == stop or (lines := text[bounds[first] : bounds[stop]]).isspace():
            return
        try:
            table = None if has_bad_bytes(lines) else self._table(lines)
            problem = UNDECODABLE if table is None else "not one JSON object"
        except pa.ArrowException as error:
            changed = re.search(r"Column\(/(.+)\) changed from (\w+) to (\w+)", str(error))
            table, problem = None, "not one JSON object"
            if changed:
                problem = f"{changed[1]!r} holds {changed[3]}, and in other rows {changed[2]}"
        if table is not None and len(table) == stop - first:
            yield first, table
        elif stop - first == 1:
            yield first, problem
        else:
            yield from self._parse_by_bisection(text, bounds, first, (first + stop) // 2)
            yield from self._parse_by_bisection(text, bounds, (first + stop) // 2, stop)

    def _table(self, lines: bytes) -> pa.Table:
        while True:
            text = _with_quoted(lines, self.fields.written)
            try:
                table = _read(text, self.fields.schema)
            except pa.ArrowInvalid:
                if (plain := _without_nan(lines)) != lines:
                    lines = plain
                    continue
                if (wider := self.fields | _fields_in(text)) == self.fields:
                    raise
            else:
                wider = self.fields | Fields(written=_with_long_numbers(text, table.schema))
                if table.schema != self.fields.schema:
                    wider |= _fields_in(text)
                if wider == self.fields:
                    return table
            self.fields = wider


def _read(text: bytes, schema: pa.Schema | None) -> pa.Table:
    whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1)
    return pyarrow.json.read_json(pa.py_buffer(text), whole, pyarrow.json.ParseOptions(schema))


def _fields_in(text: bytes) -> Fields:
    try:
        return Fields(pa.struct(list(_read(text, None).schema)))
    except pa.ArrowInvalid as error:
        names = _CONFLICT.findall(str(error))
        if not names:
            with suppress(ValueError):
                names = [json.loads(key) for key in set(_KEY_OF_A_HUGE_NUMBER.findall(text))]
        if not names:
            raise
        return Fields(written=frozenset(names))


def _common(known: pa.DataType, found: pa.DataType, name: str, written: set[str]) -> pa.DataType:
    """The type that holds both, or else `known`. A field that needs text is added to `written`."""
    if pa.types.is_null(known):
        known = pa.struct([]) if pa.types.is_struct(found) else found
    if pa.types.is_struct(known):
        own = {each.name: each.type for each in known}
        other = {each.name: each.type for each in found} if pa.types.is_struct(found) else {}
        types = {
            key: _common(own.get(key, pa.null()), other.get(key, pa.null()), key, written)
            for key in own | other
        }
        return pa.struct(types)
    if pa.types.is_list(known):
        inner = found.value_type if pa.types.is_list(found) else pa.null()
        return pa.list_(_common(known.value_type, inner, "", written))
    # PyArrow infers timestamps from some text. Those stay text, as tga parses times itself.
    plain = (each for each in (known, found) if not pa.types.is_nested(each))
    kinds = {pa.string() if pa.types.is_timestamp(each) else each for each in plain} - {pa.null()}
    if kinds == {pa.int64(), pa.float64()}:
        kinds = {pa.float64()}
    if name and (len(kinds) > 1 or name in written):
        written.add(name)
        return pa.string()
    return kinds.pop() if len(kinds) == 1 else known


def _readable(kind: pa.DataType) -> pa.DataType:
    """The type with strings in place of null types, and a dummy field in each empty struct.

    Spark and Parquet need a type for a field that is always null, and a field in every struct.
    """
    if pa.types.is_struct(kind):
        return pa.struct({each.name: _readable(each.type) for each in kind} or {"_": pa.string()})
    if pa.types.is_list(kind):
        return pa.list_(_readable(kind.value_type))
    return pa.string() if pa.types.is_null(kind) else kind


def _key_pattern(names: Iterable[str]) -> str:
    spellings = {json.dumps(name, ensure_ascii=flag) for name in names for flag in (False, True)}
    escaped = ("".join(f"\\x{{{ord(c):x}}}" for c in spelling) for spelling in sorted(spellings))
    return rf"((?:{'|'.join(escaped)})[ \t]*:[ \t]*)"


def _with_long_numbers(text: bytes, schema: pa.Schema) -> frozenset[str]:
    def occurs(key: str) -> bool:
        return pc.match_substring_regex(_one_string(text), key + r"-?[\d.]{16}")[0].as_py()

    doubles = [each.name for each in schema if pa.types.is_floating(each.type)]
    is_possible = doubles and occurs(r":[ \t]*")
    return frozenset(name for name in doubles if is_possible and occurs(_key_pattern([name])))


def _with_quoted(text: bytes, names: Collection[str]) -> bytes:
    """Quote the numbers and booleans of these fields, as PyArrow cannot read them as text."""
    if not names:
        return text
    return _replaced(
        text, _key_pattern(names) + r"(-?\d[\d.eE+-]*|true|false|-?Infinity)", r'\1"\2"'
    )


def _without_nan(text: bytes) -> bytes:
    """Replace NaN with null. Python writes NaN for a missing number, which JSON does not allow."""
    return _replaced(text, r'([^\\]"[ \t]*:[ \t]*)NaN\b', r"\1null") if b"NaN" in text else text


def _replaced(text: bytes, pattern: str, replacement: str) -> bytes:
    replaced = pc.replace_substring_regex(_one_string(text), pattern, replacement)
    return replaced[0].as_buffer().to_pybytes()


def _one_string(text: bytes) -> pa.Array:
    offsets = pa.py_buffer(np.array([0, len(text)], np.int32))
    return pa.Array.from_buffers(pa.string(), 1, [None, offsets, pa.py_buffer(text)])
