"""Reading the social network that LDBC's generator writes."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.backends.cluster import parallelism
from physical.backends.functions import try_cast
from physical.columns import RESERVED_PREFIX, column, select
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import END, START
from tga.errors import ReadError, listed
from tga.io.files import Files, parsed_once, translate_read_errors
from tga.io.inference.typed_tables import typed_tables
from tga.io.options import ReadOptions
from tga.io.roles.mapped_table import MappedTable
from tga.io.text.dialect_detection import LayoutHints
from tga.io.text.reader import open_text
from tga.io.values.time_choice import TimeHints
from tga.operators.leaves.tables import VertexTable
from tga.plan.operator import Operator
from tga.sessions.start import session
from tga.sources.tables import from_tables
from tga.store.folders import Folder, LocalFolder, folder_at
from tga.tables import validation
from tga.tables.keys import Key
from tga.tables.validation import Fault, OnInvalid

_LABELS = {
    name.lower(): name
    for name in ("Person", "Forum", "Post", "Comment", "Tag", "TagClass", "Place", "Organisation")
}
_LABELS |= dict.fromkeys(["university", "company"], "Organisation")
_LABELS |= dict.fromkeys(["city", "country"], "Place")
_TABLE = re.compile(
    r"(?:.*/)?(?:static|dynamic)/([a-z]+(?:_[a-z]+_[a-z]+)?)(?:_\d+_\d+|/[^/]+)?\.csv(?:\.gz)?",
    re.I,
)
# The raw layout stores a many-to-one edge as a foreign key: column names, edge label, target.
_REFERENCES = {
    name.lower(): (label, target)
    for names, label, target in [
        ("creator CreatorPersonId", "hasCreator", "Person"),
        ("moderator ModeratorPersonId", "hasModerator", "Person"),
        ("replyOfPost ParentPostId", "replyOf", "Post"),
        ("replyOfComment ParentCommentId", "replyOf", "Comment"),
        ("Forum.id ContainerForumId", "containerOf", "Forum"),
        ("city country place", "isLocatedIn", "Place"),
        ("LocationCityId LocationCountryId LocationPlaceId", "isLocatedIn", "Place"),
        ("isPartOf PartOfPlaceId", "isPartOf", "Place"),
        ("hasType TypeTagClassId", "hasType", "TagClass"),
        ("isSubclassOf SubclassOfTagClassId", "isSubclassOf", "TagClass"),
    ]
    for name in names.split()
}
_STARTS, _DELETED = ("creationDate", "joinDate"), "deletionDate"
_TYPES = dict.fromkeys(["length", "classYear", "workFrom"], "long") | {
    "explicitlyDeleted": "boolean"
}
_IS_BAD = f"{RESERVED_PREFIX}bad"


def read_ldbc(
    folder: str | os.PathLike[str],
    *,
    on_invalid: OnInvalid = "raise",
    timezone: str | tzinfo | None = None,
    key: Key = None,
) -> Operator:
    """Read the social network of the LDBC benchmark, in its raw or its interactive CSV layout.

    Args:
        folder: The folder with `static/` and `dynamic/`.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
        timezone: The zone of the calendar, and of times without one. By default, Spark's.
        key: A property that tells parallel edges apart, or True to make every row an edge of its
            own.

    Returns:
        A graph with labels like `Person` and `knows`, whose ids begin with their label, as in
        `Person:14`. Anything without a creation date exists from the earliest creation date of a
        vertex on, and an edge exists only while both its vertices do.

    >>> from pathlib import Path
    >>> import pandas as pd
    >>> Path("snb/dynamic").mkdir(parents=True, exist_ok=True)
    >>> created = "2010-01-03T15:10:31.499+0000"
    >>> people = pd.DataFrame({"id": [1, 2], "creationDate": created})
    >>> people.to_csv("snb/dynamic/person_0_0.csv", sep="|", index=False)
    >>> knows = pd.DataFrame([(1, 2, created)], columns=["Person.id", "Person.id", "creationDate"])
    >>> knows.to_csv("snb/dynamic/person_knows_person_0_0.csv", sep="|", index=False)
    >>> tga.read_ldbc("snb").edges.select("src", "dst", "label").show()
    +--------+--------+-----+
    |     src|     dst|label|
    +--------+--------+-----+
    |Person:1|Person:2|knows|
    +--------+--------+-----+
    """
    validation.check_mode(on_invalid)
    root = folder_at(session(), folder)
    with translate_read_errors(folder):
        vertices, edges = _sides(root, on_invalid)
        what = "row(s) with a missing id, an unreadable value or no lifetime"
        faults = [
            Fault(rows.where(_IS_BAD).drop(_IS_BAD), what, "skipped") for rows in (vertices, edges)
        ]
        vertices, edges = (rows.where(~F.col(_IS_BAD)).drop(_IS_BAD) for rows in (vertices, edges))
        if on_invalid != "trust":
            ends = edges.select(F.explode(F.array("src", "dst")).alias("id"), "label")
            dangling = Fault(ends.join(vertices, "id", "anti"), "edge(s) of no vertex", "skipped")
            validation.report(validation.count([*faults, dangling]), on_invalid, str(root))
        first = vertices.agg(F.unix_micros(F.min(START))).collect()[0][0] or 0
        start = F.coalesce(START, F.timestamp_micros(F.lit(first)))
        vertices, edges = (rows.withColumn(START, start) for rows in (vertices, edges))
        node = from_tables(vertices, edges, True, "trust", timezone, str(root), key)
    assert isinstance(node, VertexTable)
    return replace(node, has_loose_edges=True)


def tables_in(root: Folder) -> dict[str, list[str]]:
    """The files of each table."""
    tables: dict[str, list[str]] = {}
    for name, _ in root.files():
        if (found := _TABLE.fullmatch(name)) and found[1].split("_")[0].lower() in _LABELS:
            tables.setdefault(found[1], []).append(
                f"{root.path}/{name}" if isinstance(root, LocalFolder) else root.pattern(name)
            )
    return tables


def _sides(root: Folder, on_invalid: OnInvalid) -> tuple[DataFrame, DataFrame]:
    vertices, edges = [], []
    for table, paths in sorted(tables_in(root).items()):
        cells, names = _cells(root, paths, on_invalid)
        kind, *relation = table.split("_")
        if not relation:
            vertex, *references = _entity(cells, names, _LABELS[kind.lower()])
            vertices.append(vertex)
            edges += references
        elif relation[1].lower() in _LABELS:
            edges.append(_relation(cells, names, kind, *relation))
        else:
            raise ReadError(f"{root} keeps {table} apart. Generate it with a composite serializer.")
    if not vertices or not edges:
        raise ReadError(f"{root} does not have LDBC's CSV files in static/ and dynamic/.")
    tasks = 2 * parallelism(root.spark)  # Rather than one for each small file.
    sides = [parsed_once(united(each, fills=True).coalesce(tasks)) for each in (vertices, edges)]
    return sides[0], sides[1]


def _cells(root: Folder, paths: list[str], on_invalid: OnInvalid) -> tuple[DataFrame, list[str]]:
    """The rows and the header. Columns are named by position, as a header may repeat a name."""
    options = ReadOptions(delimiter="|", header=True, on_invalid=on_invalid)
    hints = LayoutHints(lambda _: 0, least_columns=1, is_quoted=False)
    raw = open_text(Files.at(root.spark, paths), options, hints)
    names = [name.removesuffix(".1") for name in raw.names]
    if not any(name.lower().endswith("id") for name in names):
        raise ReadError(f"{paths[0]} has no header with an id.")
    (rows,) = typed_tables([MappedTable(raw, {}, options, as_text=raw.names)], TimeHints(), "UTC")
    return rows.frame.toDF(*(f"c{i}" for i in range(len(names)))), names


def _entity(cells: DataFrame, names: list[str], label: str) -> Iterator[DataFrame]:
    """Yield the vertices, then the edges of each foreign key column."""
    if "id" not in names:
        raise ReadError(f"The files of {label} have no column 'id', but {listed(names)}.")
    own = _id(label, names.index("id"))
    references = {
        i: _REFERENCES[name.lower()] for i, name in enumerate(names) if name.lower() in _REFERENCES
    }
    yield _rows(cells, names, {"id": own}, label, {names.index("id"), *references})
    undated = {i for i, name in enumerate(names) if name not in (*_STARTS, _DELETED)}
    for position, (relation, target) in references.items():
        other = _id(target, position)
        src, dst = (other, own) if relation == "containerOf" else (own, other)
        referring = cells.where(F.col(f"c{position}").isNotNull())
        yield _rows(referring, names, {"src": src, "dst": dst}, relation, undated)


def _relation(
    cells: DataFrame, names: list[str], source: str, label: str, target: str
) -> DataFrame:
    src, dst = [i for i, name in enumerate(names) if name.lower().endswith("id")][:2]
    ends = {"src": _id(_LABELS[source.lower()], src), "dst": _id(_LABELS[target.lower()], dst)}
    return _rows(cells, names, ends, label, {src, dst})


def _rows(
    cells: DataFrame, names: list[str], ids: dict[str, Column], label: str, used: set[int]
) -> DataFrame:
    never = F.lit(None).cast("timestamp")
    columns = ids | {START: never, END: never, "label": F.lit(label)}
    faults = [value.isNull() for value in ids.values()]
    for position, name in enumerate(names):
        if position not in used:
            cell = column(f"c{position}")
            name = START if name in _STARTS else END if name == _DELETED else name
            columns[name] = _value(name, cell)
            faults.append(cell.isNotNull() & columns[name].isNull())
    faults.append(F.coalesce(columns[START] >= columns[END], F.lit(False)))
    return select(cells, columns | {_IS_BAD: reduce(Column.__or__, faults)})


def _id(label: str, position: int) -> Column:
    return F.concat(F.lit(f"{label}:"), F.col(f"c{position}"))


def _value(name: str, cell: Column) -> Column:
    millis = F.when(cell.rlike(r"^-?\d{1,15}$"), cell.cast("long"))
    if name in (START, END):
        return F.coalesce(F.timestamp_millis(millis), try_cast(cell, "timestamp"))
    if name == "birthday":
        days = F.floor(millis / 86_400_000).cast("int")
        return F.coalesce(F.date_from_unix_date(days), try_cast(cell, "date"))
    return try_cast(cell, _TYPES[name]) if name in _TYPES else cell
