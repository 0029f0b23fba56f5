"""Recognize a DataFrame that does nothing but read Parquet files."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import unquote, urlparse

from pyspark.sql import DataFrame

from physical.cluster import is_connect

_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
"""Exactly this class: Delta's extends it, and hides deleted rows."""
_OTHER_WAYS_TO_READ = {
    "spark.sql.parquet.datetimeRebaseModeInRead": "legacy",
    "spark.sql.parquet.fieldId.read.enabled": "true",
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.files.ignoreMissingFiles": "true",
}
_OTHER_OPTIONS = {
    "datetimeRebaseMode": "legacy",
    "ignoreCorruptFiles": "true",
    "ignoreMissingFiles": "true",
}


class Scan(NamedTuple):
    """Local files, and the name in them of each column that the DataFrame hands on unchanged."""

    paths: list[str]
    names: dict[str, str]


def scan_behind(frame: DataFrame) -> Scan | None:
    """The files, if the frame has all their rows and no others, and is not cached."""
    spark = frame.sparkSession
    if is_connect(spark):
        return None
    projections, node = [], frame._jdf.queryExecution().withCachedData()
    while (kind := node.nodeName()) in ("Project", "SubqueryAlias", "View"):
        projections += [node.projectList()] if kind == "Project" else []
        node = node.child()
    relation = node.relation() if kind == "LogicalRelation" else None
    if relation is None or relation.getClass().getSimpleName() != "HadoopFsRelation":
        return None
    if relation.fileFormat().getClass().getName() != _PARQUET:
        return None
    options = relation.options()
    settings = [(spark.conf.get(name, None), value) for name, value in _OTHER_WAYS_TO_READ.items()]
    settings += [
        (options.apply(n), value) for n, value in _OTHER_OPTIONS.items() if options.contains(n)
    ]
    if any(str(found).lower() == value for found, value in settings):
        return None
    if (paths := local_paths(sorted(relation.location().inputFiles()))) is None:
        return None
    from_folders = {name.lower() for name in relation.partitionSchema().fieldNames()}
    names = {_id(each): each.name() for each in _items(node.output())}
    names = {key: name for key, name in names.items() if name.lower() not in from_folders}
    for columns in reversed(projections):
        names = {
            _id(each): names[old] for each in _items(columns) if (old := _copied(each)) in names
        }
    output = _items(frame._jdf.queryExecution().analyzed().output())
    own = {each.name(): names[_id(each)] for each in output if _id(each) in names}
    return Scan(paths, own)


def local_paths(uris: Sequence[str]) -> list[str] | None:
    """The paths, if there are some, and this process sees them all."""
    urls = [urlparse(uri) for uri in uris]
    paths = [unquote(url.path) for url in urls if url.scheme == "file"]
    return paths if 0 < len(urls) == len(paths) and all(map(os.path.isfile, paths)) else None


def _copied(expression: Any) -> int | None:
    """The id of the column that an expression repeats under some name."""
    while (kind := expression.nodeName()) == "Alias":
        expression = expression.child()
    return _id(expression) if kind == "AttributeReference" else None


def _id(expression: Any) -> int:
    return int(expression.exprId().id())


def _items(sequence: Any) -> list[Any]:
    return [sequence.apply(index) for index in range(sequence.size())]
