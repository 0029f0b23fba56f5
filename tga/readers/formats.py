"""Open files as a `RawTable`. The format is detected from the content, not the name."""

import re
import struct
from collections.abc import Collection, Iterable, Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema

from physical.columns import column, columns_named, select
from tga.errors import ReadError, listed
from tga.readers.files import Files
from tga.readers.lines import TextFiles
from tga.readers.raw_table import FILE, PROBLEM, SAMPLE_ROWS, FileOptions, RawTable
from tga.readers.text.decoding import BAD_BYTE, NOT_UTF8, Encoding, decoded
from tga.readers.text.layout import DELIMITERS, LayoutHints, find_layout
from tga.readers.text.rows import DAMAGED, NEEDS_CODE_PAGE, TextReader
from tga.spark.errors import condition_of
from tga.time.domain import TimeDomain

_UNSUPPORTED_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    rb"%PDF|ORC\x11|ARROW1|SQLite format|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": (
        "in a format that tga does not read. Give it CSV, JSON Lines, Parquet or xlsx"
    ),
    rb"\s*(\[\s*\{|\{\s*\n)": "one JSON document. Write one object on each line (JSON Lines)",
    rb"(?i)\s*<(\?xml|!doctype|html)": "XML or a web page, and not a table",
}
_LONGEST_FOOTER = 16 << 20


def open_table(files: Files, options: FileOptions, hints: LayoutHints) -> RawTable:
    """The table in these files."""
    is_named_parquet = all(path.lower().endswith(".parquet") for path in files.given)
    if is_named_parquet or files.head.startswith(b"PAR1"):
        return RawTable(str(files), parquet_frame(files), {"format": "Parquet"})
    for pattern, what in _UNSUPPORTED_FORMATS.items():
        if re.match(pattern, files.head):
            raise ReadError(f"{files} is {what}.")
    text = TextFiles.of(files, options)
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", text.text[:2000])) > len(text.text[:2000]) / 20:
        raise ReadError(f"{files} is not text, Parquet or xlsx.")
    if text.text.lstrip().startswith("{"):
        return _json_lines(text)
    delimiter = "," if text.sheets else options.delimiter
    return _delimited(text, hints._replace(delimiter=delimiter, header=options.header))


def parquet_frame(files: Files) -> DataFrame:
    """The rows of Parquet files, with their times in microseconds."""
    try:
        frame = files.spark.read.parquet(*files.paths, mergeSchema=True)
        _ = frame.columns  # Spark Connect infers the schema lazily.
    except PySparkException as error:
        if not _is_about_nanoseconds(error):
            raise
        frame = _with_nanoseconds(files)
    return frame.drop("__index_level_0__") if "__index_level_0__" in frame.columns else frame


def _is_about_nanoseconds(error: PySparkException) -> bool:
    if condition_of(error) != "PARQUET_TYPE_ILLEGAL":
        return False
    return "TIMESTAMP(NANOS" in (error.getMessageParameters() or {}).get("parquetType", "")


def _with_nanoseconds(files: Files) -> DataFrame:
    """Read pandas' nanosecond timestamps, which Spark accepts only if the schema says integers."""
    try:
        schema = pq.read_schema(files.lines.inputFiles()[0])
    except (OSError, pa.ArrowException):  # The driver may have no access to the file.
        size = F.least(F.lit(_LONGEST_FOOTER), F.col("length")).cast("int")
        tail = bytes(files.contents.select(F.substring("content", -size, size)).head(1)[0][0])
        footer = tail[-8 - struct.unpack("<i", tail[-8:-4])[0] :]
        schema = pq.read_schema(pa.BufferReader(b"PAR1" + footer))
    zones = {
        f.name: f.type.tz for f in schema if pa.types.is_timestamp(f.type) and f.type.unit == "ns"
    }
    integers = [*zones, *(f.name for f in schema if pa.types.is_duration(f.type))]
    plain = pa.schema(f.with_type(pa.int64()) if f.name in integers else f for f in schema)
    frame = files.spark.read.schema(from_arrow_schema(plain, True)).parquet(*files.paths)
    times = {
        name: TimeDomain(T.TimestampType() if zone else T.TimestampNTZType()).times(
            F.call_function("div", column(name), F.lit(1000))
        )
        for name, zone in zones.items()
    }
    return select(frame, columns_named(frame.columns) | times)


def _delimited(text: TextFiles, hints: LayoutHints) -> RawTable:
    layout = find_layout(text.text, hints)
    if layout is None:
        raise ReadError(f"{text.files} is empty.")
    _check_names(layout.names, text.files)
    reader = TextReader(layout, hints, text.encoding)
    first = next(reader.tables([text.head], True, True), reader.schema.empty_table())
    cells = [values[:SAMPLE_ROWS].drop_null().to_pylist() for values in first.columns]
    delimiter = DELIMITERS.get(layout.delimiter, repr(layout.delimiter))
    facts = {"format": f"text separated by {delimiter}"} | text.facts
    facts["header"] = "yes" if layout.has_header else "no"
    if layout.comment_mark:
        facts["comments"] = layout.comment_mark
    guesses = text.guesses
    if layout.titles:
        facts["skipped above the table"] = listed(title[:60] for title in layout.titles[:3])
        if layout.may_skip_data:
            guesses += [f"Skipped {facts['skipped above the table']} at the top of {text.files}."]

    def reopened(problems: Collection[str]) -> RawTable | None:
        better = text.reopened(problems)
        return None if better is None else _delimited(better, hints)

    return RawTable(
        str(text.files),
        text.frame(reader.tables, layout.names),
        facts,
        layout.names,
        layout.has_header,
        guesses,
        head=dict(zip(layout.names, cells, strict=False)),
        reopened=reopened,
        delimiter=layout.delimiter,
        comment_mark=layout.comment_mark,
    )


def _json_lines(text: TextFiles) -> RawTable:
    lines = text.frame(partial(_json_tables, text.encoding), ["line"])
    value = F.when(F.col("line").startswith("{"), F.try_parse_json("line"))
    found = lines.agg(F.schema_of_variant_agg(value), F.collect_set(PROBLEM)).collect()[0]
    if better := text.reopened(found[1]):
        return _json_lines(better)
    if not found[0].startswith("OBJECT<"):
        raise ReadError(f"{text.files} begins like JSON Lines, but no line is a whole object.")
    schema = T.DataType.fromDDL(_as_struct(found[0], "DOUBLE"))
    assert isinstance(schema, T.StructType)
    _check_names(schema.names, text.files)
    # 1.0 and integers beyond 64 bits are both decimals here: read them as text, and infer later.
    exact = T.DataType.fromDDL(_as_struct(found[0], "DECIMAL"))
    unsure = [f.name for f in exact if isinstance(f.dataType, T.DecimalType)]  # type: ignore[attr-defined]
    fields = [T.StructField(f.name, T.StringType()) if f.name in unsure else f for f in schema]
    message = F.concat(F.lit("not a JSON object: "), F.left("line", F.lit(80)))
    problem = F.when(value.isNull(), message)
    parsed = lines.withColumns(
        {"line": F.from_json("line", T.StructType(fields)), PROBLEM: F.coalesce(PROBLEM, problem)}
    )
    columns = {name: column("line", name) for name in schema.names}
    frame = select(parsed, columns | columns_named({PROBLEM, FILE}.intersection(lines.columns)))
    facts = {"format": "JSON Lines"} | text.facts
    return RawTable(str(text.files), frame, facts, unsure, guesses=text.guesses)


def _as_struct(variant_type: str, for_decimals: str) -> str:
    names = {"OBJECT": "STRUCT", "VARIANT": "STRING", "VOID": "STRING", "DECIMAL": for_decimals}
    pattern = rf"`[^`]*`|\b({'|'.join(names)})\b(?!:)(\(\d+,\d+\))?"
    return re.sub(pattern, lambda found: names.get(found[1], found[0]), variant_type)


def _json_tables(
    encoding: Encoding, chunks: Iterable[bytes], is_first: bool, is_last: bool
) -> Iterator[pa.Table]:
    def table_of(text: str) -> pa.Table:
        lines = pc.split_pattern(pa.array([text.replace("\r", "\n")]), "\n").flatten()
        lines = pc.utf8_trim_whitespace(lines)
        lines = lines.filter(pc.not_equal(lines, ""))
        problems = pa.nulls(len(lines), pa.string())
        for mark, problem in ((BAD_BYTE, DAMAGED), (NOT_UTF8, NEEDS_CODE_PAGE)):
            if mark in text:
                problems = pc.if_else(pc.match_substring(lines, mark), problem, problems)
        return pa.table({"c0": lines, "c1": problems})

    rest = ""
    for text in decoded(chunks, encoding):
        whole, _, rest = (rest + text).rpartition("\n")
        yield table_of(whole)
    yield table_of(rest)


def _check_names(names: Collection[str], files: Files) -> None:
    lowered = [name.lower() for name in names]
    if repeated := [name for name in names if lowered.count(name.lower()) > 1]:
        raise ReadError(f"{files} has two columns named {repeated[0]!r}. Rename one.")
