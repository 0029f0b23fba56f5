"""Looking into a DataFrame's logical plan in the JVM."""

from typing import Any

from pyspark.sql import DataFrame, SparkSession

from physical.backends.base import ParquetScan

_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
"""The file format must be exactly this class: Delta's format extends it, and hides deleted rows."""
_OTHER_WAYS_TO_READ = {
    "spark.sql.parquet.datetimeRebaseModeInRead": "legacy",
    "spark.sql.parquet.fieldId.read.enabled": "true",
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.files.ignoreMissingFiles": "true",
}
_HARMLESS_OPTIONS = {
    # These options only choose the files or the schema, both of which the plan reports.
    *("path", "paths", "basepath", "recursivefilelookup", "pathglobfilter", "mergeschema"),
    *("modifiedbefore", "modifiedafter", "timezone"),
    # These options do not change the rows that are read.
    *("compression", "serialization.format", "parquet.page.verify-checksum.enabled"),
}
_KEEP_ORDER = {"Project", "Filter", "Generate", "Union", "SubqueryAlias", "View", "MapInArrow"}


def parquet_scan(frame: DataFrame, most_files: int) -> ParquetScan | None:
    """The frame's files, if it only selects and renames their columns and is not cached."""
    projections, node = [], frame._jdf.queryExecution().withCachedData()
    while (kind := node.nodeName()) in ("Project", "SubqueryAlias", "View"):
        projections += [node.projectList()] if kind == "Project" else []
        node = node.child()
    relation = node.relation() if kind == "LogicalRelation" else None
    if relation is None or relation.getClass().getSimpleName() != "HadoopFsRelation":
        return None
    if relation.fileFormat().getClass().getName() != _PARQUET:
        return None
    options = relation.options().keys().mkString("\n").lower().splitlines()
    if not set(options) <= _HARMLESS_OPTIONS or _reads_in_another_way(frame.sparkSession):
        return None
    if (listed := _files_read(relation, most_files)) is None:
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
    return ParquetScan([uri for uri, _ in listed], own, [size for _, size in listed])


def reads_files(frame: DataFrame) -> bool:
    """Whether any leaf of the plan is a relation of files."""
    leaves = _items(frame._jdf.queryExecution().analyzed().collectLeaves())
    return any(leaf.nodeName() == "LogicalRelation" for leaf in leaves)


def order_origins(frame: DataFrame) -> set[str]:
    """The names of the plan's nodes that decide the order of the frame's rows."""

    def below(node: Any) -> set[str]:
        name = node.nodeName()
        if name == "LogicalRelation":
            return {node.relation().getClass().getSimpleName()}
        if name not in _KEEP_ORDER:
            return {name}
        children = node.children()
        return {each for i in range(children.size()) for each in below(children.apply(i))}

    return below(frame._jdf.queryExecution().analyzed())


def _reads_in_another_way(spark: SparkSession) -> bool:
    found = ((spark.conf.get(name), value) for name, value in _OTHER_WAYS_TO_READ.items())
    return any(str(given).lower() == value for given, value in found)


def _files_read(relation: Any, most_files: int) -> list[tuple[str, int]] | None:
    """The URI and size of each file that a scan reads, or None if there are too many.

    `inputFiles()` is not enough, as it also lists files that the scan does not read.
    """
    index = relation.location()
    if len(index.inputFiles()) > most_files:
        return None
    nothing = relation.partitionSchema().take(0)
    files = (
        file for part in _items(index.listFiles(nothing, nothing)) for file in _items(part.files())
    )
    return sorted((file.getPath().toUri().toString(), file.getLen()) for file in files)


def _copied(expression: Any) -> int | None:
    """The id of the column that an expression refers to or aliases; None for other expressions."""
    while (kind := expression.nodeName()) == "Alias":
        expression = expression.child()
    return _id(expression) if kind == "AttributeReference" else None


def _id(expression: Any) -> int:
    return int(expression.exprId().id())


def _items(sequence: Any) -> list[Any]:
    return [sequence.apply(index) for index in range(sequence.size())]
