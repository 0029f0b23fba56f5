"""The backend for Spark Connect, where tga can inspect only the client's copy of a plan."""

import copy
from typing import Any, cast

from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T
from pyspark.sql.connect import expressions
from pyspark.sql.connect.plan import LogicalPlan, Project

from physical.backends.base import OWN_FUNCTION, Backend, ParquetScan


class Connect(Backend):
    """A Spark Connect server, which may run on another machine and not see the local files."""

    has_jvm = False

    def __init__(self, spark: Any, own_folder: str | None = None) -> None:
        """A server that runs in this process has its temporary files in `own_folder`."""
        super().__init__(spark)
        self._own_folder = own_folder

    @property
    def temporary_folder(self) -> str | None:
        return self._own_folder

    def checkpoint_folder(self) -> str | None:
        return self.setting("spark.checkpoint.dir") or None

    def default_file_system(self) -> str:
        return "file:///"  # tga asks this only of a server in its own process.

    def parquet_scan(self, frame: DataFrame, most_files: int) -> ParquetScan | None:
        return _noted_below(cast(Any, frame)._plan)

    def input_files(self, frame: DataFrame) -> list[str]:
        nodes = [cast(Any, frame)._plan]
        uris: list[str] = []
        for node in nodes:
            uris += node.tga_scan.uris if hasattr(node, "tga_scan") else []
            below = (each for each in vars(node).values() if isinstance(each, LogicalPlan))
            nodes += [each for each in below if each not in nodes]
        return uris

    def note_scan(self, frame: DataFrame, scan: ParquetScan) -> None:
        cast(Any, frame)._plan.tga_scan = scan

    def plan_owner(self, frame: DataFrame) -> object:
        return cast(Any, frame)._plan  # A client-side plan keeps its input plans alive.

    def text_of(self, value: Column) -> str:
        return str(_with_quotes(cast(Any, value)._expr))


def _noted_below(node: Any) -> ParquetScan | None:
    """The scan that `note_scan` recorded below a plan, if the plan only selects and renames."""
    if hasattr(node, "tga_scan"):
        return node.tga_scan
    if type(node) is not Project or (below := _noted_below(node._child)) is None:
        return None
    names = {}
    for column in node._columns:
        value: Any = cast(Any, column)._expr
        is_alias = type(value) is expressions.ColumnAlias
        written = getattr(value._child if is_alias else value, "_unparsed_identifier", None)
        for name, stored in below.names.items():
            if written == f"`{name.replace('`', '``')}`" or (
                written == name and name.isidentifier()
            ):
                names[value._alias[0] if is_alias else name] = stored
    return ParquetScan(below.uris, names)


def _with_quotes(part: Any) -> Any:
    if isinstance(part, list | tuple):
        return [_with_quotes(each) for each in part]
    if isinstance(part, expressions.LiteralExpression) and isinstance(part._value, str):
        return expressions.LiteralExpression(f"'{part._value}'", T.StringType())
    if isinstance(part, expressions.Expression):
        part = copy.copy(part)
        vars(part).update({name: _with_quotes(each) for name, each in vars(part).items()})
    if isinstance(part, expressions.CommonInlineUserDefinedFunction):
        part._function_name = OWN_FUNCTION
    return part
