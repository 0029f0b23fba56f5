"""`Backend`: the questions that tga asks of an engine, with the answers of Spark 4."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.installed import from_arrow_schema

GIVEN_SETTINGS: dict[str, str] = {}
"""The settings from `tga.configure`."""
OWN_FUNCTION = "python_function"
"""What `text_of` prints for a UDF, whose own name may be that of a built-in function."""

_READ_SETTINGS: ContextVar[dict[tuple["Backend", str], str]] = ContextVar("read settings")

Operation = tuple[str, Column, Column]
"""A binary operator and its operands."""


class ParquetScan(NamedTuple):
    """The Parquet files that a DataFrame reads in full, without adding or removing rows."""

    uris: list[str]
    names: dict[str, str]
    """For each column that the DataFrame hands on unchanged, its name in the files."""
    sizes: list[int] | None = None
    """The size of each file when Spark listed it."""


class Backend(ABC):
    """The engine behind one session. It also caches what tga has found out about the session."""

    name = "Spark"
    has_jvm = True
    """Whether this process can call into the driver's JVM."""
    has_adaptive_execution = True
    has_cache = True
    has_graphframes = True
    has_streams = True
    has_local_checkpoints = True
    has_exact_readers = True
    """Whether the engine reads and writes Parquet and lake tables exactly as Spark does."""
    reads_remote_files = True
    checks_overflow = True
    """Whether ANSI mode makes an integer that overflows an error."""
    keeps_decimals_in_json = True
    keeps_partitions_in_unions = True
    keeps_row_order = True
    """Whether a server that tga has not configured keeps the rows of a file in their order."""
    keeps_sorts_below_python = True
    keeps_filters_in_order = True
    """Whether the engine evaluates a filter only on the rows that earlier filters have kept."""
    sorts_nulls_in_lists_last = False
    widens_types_in_unions = True
    most_stages = 48
    """The number of shuffles after which tga checkpoints, to truncate the lineage.

    A plan doubles in size each time that it uses an input twice.
    """

    def __init__(self, spark: Any) -> None:
        self.spark = spark
        self._refused_settings: set[str] = set()
        self.allows_checkpoints = False
        self.has_checked_executors = False

    # The session.

    def setting(self, name: str) -> str:
        """The value that `tga.configure` was given, or else the session's. It is empty if unset."""
        if name in GIVEN_SETTINGS or name in self._refused_settings:
            return GIVEN_SETTINGS.get(name, "")
        known = _READ_SETTINGS.get({})
        if (self, name) not in known:
            try:
                known[self, name] = self.spark.conf.get(name, None) or ""
            except AnalysisException:  # A hosted Spark hides most settings. Do not ask again.
                self._refused_settings.add(name)
                return ""
        return known[self, name]

    @property
    @abstractmethod
    def temporary_folder(self) -> str | None:
        """The driver's folder for temporary files, if this process can write plain files there."""

    @abstractmethod
    def checkpoint_folder(self) -> str | None:
        """The folder for checkpoints that must outlive an executor, if one is set."""

    @abstractmethod
    def default_file_system(self) -> str:
        """The URI that a path without a scheme belongs to."""

    def local_property(self, name: str) -> str | None:
        """A property of the thread that runs a job, such as the id of a streaming query."""
        return None

    def use_checkpoint_setting(self) -> None:  # noqa: B027
        """Make the setting `spark.checkpoint.dir` take effect in a new session."""

    # Plans.

    @abstractmethod
    def parquet_scan(self, frame: DataFrame, most_files: int) -> ParquetScan | None:
        """The frame's files, if it only selects and renames their columns and is not cached."""

    @abstractmethod
    def input_files(self, frame: DataFrame) -> list[str]:
        """The URIs of the files that the frame may read, as far as they are known."""

    def note_scan(self, frame: DataFrame, scan: ParquetScan) -> None:  # noqa: B027
        """Tell `parquet_scan` and `input_files` of files that a frame reads through Python."""

    def order_origins(self, frame: DataFrame) -> set[str]:
        """Spark's names for the plan nodes that decide the order of the frame's rows."""
        return {"unknown"}

    def plan_owner(self, frame: DataFrame) -> object:
        """An object that lives for at least as long as any plan that reads the frame."""
        return self.spark

    def checkpoint_files(self, frame: DataFrame) -> list[str]:
        """The folders of a checkpoint, if the engine would never delete them."""
        return []

    def checkpoint_on_disk(self, frame: DataFrame) -> DataFrame:
        """A lazy local checkpoint that takes no memory."""
        return frame.localCheckpoint(eager=False, storageLevel=StorageLevel.DISK_ONLY)

    def opaque(self, frame: DataFrame) -> DataFrame:
        """The frame behind an optimizer barrier, if the engine's optimizer could otherwise fail."""
        return frame

    def writing_any_date(self) -> AbstractContextManager[None]:
        """Within this block, Parquet files may be written with dates before 1582."""
        return nullcontext()

    # Arrow.

    def to_arrow(self, frame: DataFrame) -> pa.Table:
        """Collect the frame to the driver as an Arrow table."""
        return frame.toArrow()

    def from_arrow(self, table: pa.Table, schema: T.StructType | None = None) -> DataFrame:
        """A table with at least one row, as a DataFrame. By default, the schema is inferred."""
        return self.spark.createDataFrame(table, schema)

    def apply_in_arrow(
        self, groups: Any, function: Callable[..., pa.Table], schema: pa.Schema, sides: int
    ) -> DataFrame:
        """Run a function on each group, or on each pair of cogroups if `sides` is 2.

        The function's inputs and its result all have `schema`, which must have no nested types.
        """
        return groups.applyInArrow(with_arity(function, sides), from_arrow_schema(schema))

    # Expressions.

    def text_of(self, value: Column) -> str:
        """A Column as Spark 4 prints it: with quotes around text, but not around times."""
        return str(value).removeprefix("Column<'").removesuffix("'>")

    def check_one_value(self, rows: DataFrame, value: Column) -> None:  # noqa: B027
        """Raise if `value` has a window function, a generator or a random function.

        Spark rejects these inside an aggregate, which the caller tries first, so only other engines
        need to override this.
        """

    def with_chains_replaced(
        self,
        value: Column,
        operators: Collection[str],
        replaced: Callable[[Column, list[Operation]], Column],
        replaced_sql: Callable[[str], str],
    ) -> Column:
        """Rewrite each chain of these binary operators in a Column, such as `a + b * c`.

        `replaced` gets the chain and the operations in it, and returns the Column to use instead.
        `replaced_sql` rewrites the parts that are SQL text. An engine that `checks_overflow` does
        not need this method.
        """
        raise NotImplementedError

    def try_cast(self, value: Column, kind: T.DataType | str) -> Column:
        """The value cast to `kind`, or null where the cast fails."""
        return value.try_cast(kind)

    def try_divide(self, dividend: Column, divisor: Column) -> Column:
        """The quotient, or null for a divisor of 0."""
        return F.try_divide(dividend, divisor)

    def try_mod(self, dividend: Column, divisor: Column) -> Column:
        """The remainder, or null for a divisor of 0."""
        return F.try_mod(dividend, divisor)

    def field_of_each(self, structs: Column, name: str) -> Column:
        """The array of one field of an array's structs."""
        return structs[name]


@contextmanager
def reading_settings_once() -> Iterator[None]:
    """Within this block each setting is read only once, since that is a call to the engine."""
    token = _READ_SETTINGS.set({})
    try:
        yield
    finally:
        _READ_SETTINGS.reset(token)


def with_arity(function: Callable[..., Any], sides: int) -> Callable[..., Any]:
    """Wrap a function so that it declares exactly `sides` arguments, which is 1 or 2.

    Spark counts a function's arguments to decide whether to pass the group's key as well.
    """
    return (lambda a: function(a)) if sides == 1 else (lambda a, b: function(a, b))


def unless_zero(divisor: Column) -> Column:
    """The divisor, or null in place of 0."""
    return F.when(divisor != 0, divisor)
