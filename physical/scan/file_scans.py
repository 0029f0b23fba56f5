"""Recognize a DataFrame that does nothing but read Parquet files."""

from typing import Any, NamedTuple, cast

from pyspark.sql import DataFrame, SparkSession

from physical.backends.cluster import is_connect
from physical.columns import quoted
from physical.scan.file_stamps import FileStamp
from physical.scan.file_systems import ReachedFiles, local_paths, reached

_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
"""Exactly this class: Delta's extends it, and hides deleted rows."""
_OTHER_WAYS_TO_READ = {
    "spark.sql.parquet.datetimeRebaseModeInRead": "legacy",
    "spark.sql.parquet.fieldId.read.enabled": "true",
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.files.ignoreMissingFiles": "true",
}
_HARMLESS_OPTIONS = {
    # These choose the files or the schema, and Spark tells both.
    *("path", "paths", "basepath", "recursivefilelookup", "pathglobfilter", "mergeschema"),
    *("modifiedbefore", "modifiedafter", "timezone"),
    # These change no row.
    *("compression", "serialization.format", "parquet.page.verify-checksum.enabled"),
}
MOST_FILES = 2000
"""The driver looks at each."""


class Scan(NamedTuple):
    """Files, and the name in them of each column that the DataFrame hands on unchanged."""

    files: ReachedFiles
    names: dict[str, str]
    sizes: list[int] | None = None
    """Those of the files, as Spark has listed them."""


def scan_behind(frame: DataFrame) -> Scan | None:
    """The files, if the frame has all their rows and no others, and is not cached."""
    spark = frame.sparkSession
    if is_connect(spark):
        return _declared_below(cast(Any, frame)._plan)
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
    if not set(options) <= _HARMLESS_OPTIONS or _reads_in_another_way(spark):
        return None
    listed = _files_read(relation)
    if listed is None or (files := reached(spark, [uri for uri, _ in listed])) is None:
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
    return Scan(files, own, [size for _, size in listed])


def stamps_of(frame: DataFrame) -> frozenset[FileStamp]:
    """Those of the local files that Spark may read for a frame, or of the first of them."""
    if not is_connect(frame.sparkSession):
        # `inputFiles` optimizes the plan, which a table in memory should not pay for.
        leaves = _items(frame._jdf.queryExecution().analyzed().collectLeaves())
        has_files = any(leaf.nodeName() == "LogicalRelation" for leaf in leaves)
        uris = frame.inputFiles()[:MOST_FILES] if has_files else []
        return frozenset(map(FileStamp.of, local_paths(uris) or ()))
    from pyspark.sql.connect.plan import LogicalPlan

    nodes, paths = [cast(Any, frame)._plan], set()
    for node in nodes:
        paths |= set(node.tga_scan.files.paths[:MOST_FILES] if hasattr(node, "tga_scan") else ())
        below = (each for each in vars(node).values() if isinstance(each, LogicalPlan))
        nodes += [each for each in below if each not in nodes]
    return frozenset(map(FileStamp.of, paths))


def _reads_in_another_way(spark: SparkSession) -> bool:
    found = ((spark.conf.get(name), value) for name, value in _OTHER_WAYS_TO_READ.items())
    return any(str(given).lower() == value for given, value in found)


def _files_read(relation: Any) -> list[tuple[str, int]] | None:
    """The URI and size of each file that a scan reads. `inputFiles()` has others as well."""
    index = relation.location()
    if len(index.inputFiles()) > MOST_FILES:
        return None
    nothing = relation.partitionSchema().take(0)
    files = (
        file for part in _items(index.listFiles(nothing, nothing)) for file in _items(part.files())
    )
    return sorted((file.getPath().toUri().toString(), file.getLen()) for file in files)


def declare_scan(frame: DataFrame, scan: Scan) -> DataFrame:
    """Note what a frame of Spark Connect reads, as only a server's own plan would tell."""
    cast(Any, frame)._plan.tga_scan = scan
    return frame


def _declared_below(node: Any) -> Scan | None:
    """The scan below a client's plan, if that only selects and renames columns."""
    if hasattr(node, "tga_scan"):
        return node.tga_scan
    if type(node).__name__ != "Project" or (below := _declared_below(node._child)) is None:
        return None
    names = {}
    for column in node._columns:
        value = column._expr
        is_alias = type(value).__name__ == "ColumnAlias"
        written = getattr(value._child if is_alias else value, "_unparsed_identifier", None)
        for name, stored in below.names.items():
            if written == quoted(name) or (written == name and name.isidentifier()):
                names[value._alias[0] if is_alias else name] = stored
    return Scan(below.files, names)


def _copied(expression: Any) -> int | None:
    """The id of the column that an expression repeats under some name."""
    while (kind := expression.nodeName()) == "Alias":
        expression = expression.child()
    return _id(expression) if kind == "AttributeReference" else None


def _id(expression: Any) -> int:
    return int(expression.exprId().id())


def _items(sequence: Any) -> list[Any]:
    return [sequence.apply(index) for index in range(sequence.size())]
