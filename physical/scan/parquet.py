"""Parquet files read by PyArrow inside the tasks, so that their rows never pass through the JVM.

That takes a third of the time of Spark's scan followed by the conversion to Arrow. It is used only
where both readers are certain to agree; everything else is left to Spark.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileSystem
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import types as T

from physical.backends.cluster import parallelism
from physical.backends.detection import backend_of
from physical.columns import Types, types_of
from physical.dataflow.flow import Flow, arrow_schema
from physical.kernels.arrays.tables import OPEN, Ints, changes, with_columns
from physical.partitioning.time_index import TimeIndex
from physical.scan.file_scans import MOST_FILES
from physical.scan.file_stamps import FileStamp
from physical.scan.file_systems import arrow_paths
from physical.scan.row_groups import (
    RowGroup,
    has_old_calendar,
    int96_columns,
    opened,
    row_group,
    spark_version,
    tables_of,
)

_FEW_ROWS, _DRIVER_ROWS = 2_000_000, 30_000_000
_DRIVER_THREADS, _FOOTERS_AT_ONCE = 4, 16
_MOST_CLAIMED_ROWS = 20_000_000
_TASK_ROWS = 4_000_000
_HOLDS: dict[type[T.DataType], Callable[[pa.DataType], bool]] = {
    T.IntegralType: pa.types.is_integer,
    T.FloatType: pa.types.is_float32,
    T.DoubleType: pa.types.is_float64,
    T.BooleanType: pa.types.is_boolean,
    T.StringType: lambda kind: kind in (pa.string(), pa.large_string()),
    T.DateType: pa.types.is_date,
    T.TimestampType: pa.types.is_timestamp,
    T.TimestampNTZType: pa.types.is_timestamp,
}
PLAIN_TYPES = tuple(_HOLDS)
"""The types that PyArrow reads and writes just as Spark does."""


def checking_reader(spark: SparkSession) -> DataFrameReader:
    """Spark's reader, set to verify the checksums of the pages that have one."""
    return spark.read.option("parquet.page.verify-checksum.enabled", True)


@dataclass(frozen=True, eq=False)
class ParquetFiles:
    """The row groups behind a DataFrame, and the columns that PyArrow reads just as Spark does."""

    spark: SparkSession
    groups: Sequence[RowGroup]
    names: Mapping[str, str]
    """Each column's name in the files."""
    owner: object = None
    """An object that keeps the files from being deleted. Each plan that reads them holds it."""
    file_system: FileSystem | None = None

    @classmethod
    def from_frame(cls, frame: DataFrame) -> "ParquetFiles | None":
        """The files of a frame that only selects Parquet columns; None if Spark must read them."""
        spark = frame.sparkSession
        scan = backend_of(spark).parquet_scan(frame, MOST_FILES)
        if scan is None or (found := arrow_paths(spark, scan.uris)) is None:
            return None
        paths, file_system = found
        files = cls.at(spark, paths, scan.names, types_of(frame), None, file_system)
        if files is None or scan.sizes is None:
            return files
        # Spark goes by the sizes that the files had when the frame was made.
        sizes = dict(zip(paths, scan.sizes, strict=True))
        return files if all(sizes[g.file.path] == g.file.size for g in files.groups) else None

    @classmethod
    def at(
        cls,
        spark: SparkSession,
        paths: Sequence[str],
        names: Mapping[str, str],
        types: Types,
        owner: object = None,
        file_system: FileSystem | None = None,
    ) -> "ParquetFiles | None":
        """Read the footers of these files, or return None if Spark must read the files.

        The result has only those columns in `names` that PyArrow reads exactly as Spark does, in
        the given `types`.
        """
        if not 0 < len(paths) <= MOST_FILES:
            return None

        def described(path: str) -> tuple[FileStamp, pq.FileMetaData]:
            return FileStamp.of(path, file_system), pq.read_metadata(path, filesystem=file_system)

        try:
            with ThreadPoolExecutor(_FOOTERS_AT_ONCE if file_system else 1) as pool:
                files = list(pool.map(described, paths))
        except (OSError, pa.ArrowException):
            return None
        groups, schemas, doubtful = [], set(), set()
        for stamp, footer in files:
            if has_old_calendar(footer):
                return None
            # Spark may shift the zone or the calendar of INT96 times, unless Spark 3.1 or later
            # wrote them.
            if spark_version(footer) < (3, 1) or not footer.created_by.startswith("parquet-mr"):
                doubtful |= int96_columns(footer)
            schema = footer.schema.to_arrow_schema()
            schemas.add(schema.remove_metadata())
            groups += [row_group(stamp, footer, schema, i) for i in range(footer.num_row_groups)]
        if len(schemas) > 1:
            return None
        # Spark finds a column in any letter case, and refuses one that it finds twice.
        spellings = Counter(map(str.lower, schema.names))
        stored = {
            f.name: f.type
            for f in schema
            if spellings[f.name.lower()] == 1 and f.name not in doubtful
        }
        plain = {
            n: old for n, old in names.items() if old in stored and _holds(stored[old], types[n])
        }
        return cls(spark, [group for group in groups if group.rows], plain, owner, file_system)

    def renamed(self, old_names: Mapping[str, str]) -> "ParquetFiles":
        """A copy with the columns in a mapping from new name to old. Unknown ones are skipped."""
        names = {new: self.names[old] for new, old in old_names.items() if old in self.names}
        return replace(self, names=names)

    def has_no_nulls(self, names: Sequence[str]) -> bool:
        """Whether all these columns can be read, and the footers say that they have no nulls."""
        stored = [self.names.get(name, "") for name in names]
        return all(stored) and all(g.nulls.get(name) == 0 for g in self.groups for name in stored)

    def bounds(self, name: str) -> tuple[int, int] | None:
        """The least and greatest value of a column, if the footers tell."""
        name = self.names[name]
        if not self.groups or any(name not in group.bounds for group in self.groups):
            return None
        least, greatest = zip(*(group.bounds[name] for group in self.groups), strict=True)
        return min(least), max(greatest)

    def overlapping(self, name: str, lower: int, upper: int) -> "ParquetFiles":
        """A copy without the row groups whose statistics put this column outside [lower, upper)."""

        def may_overlap(group: RowGroup) -> bool:
            least, greatest = group.bounds.get(self.names[name], (lower, upper))
            return least < upper and greatest >= lower

        return replace(self, groups=list(filter(may_overlap, self.groups)))

    def ticks_from_statistics(self, time: str, size: int) -> Ints | None:
        """Approximate a sample of a time column from the row groups' statistics, reading no rows.

        Each tick is drawn uniformly between the bounds of a random row group. Returns None if the
        files are small enough to sample properly, or if the row groups are not roughly sorted by
        time, as their bounds then say little.
        """
        rows, extent = np.array([group.rows for group in self.groups]), self.bounds(time)
        if extent is None or rows.sum() <= _FEW_ROWS or len(rows) < 4:
            return None
        least, greatest = np.array([group.bounds[self.names[time]] for group in self.groups]).T
        if (greatest / 2 - least / 2).sum() > extent[1] - extent[0]:
            return None
        rng = np.random.default_rng(0)
        chosen = rng.choice(len(rows), size, p=rows / rows.sum())
        return rng.integers(least[chosen], greatest[chosen], endpoint=True)

    def sampled_ticks(self, times: Sequence[str], size: int) -> pa.Table | None:
        """Sample about `size` rows of these time columns; None if the driver cannot read them."""
        if not 0 < self.rows <= _DRIVER_ROWS or not set(times) <= set(self.names):
            return None
        columns = {name: self.names[name] for name in times}
        schema, share = pa.schema(dict.fromkeys(times, pa.int64())), size / self.rows

        def sample(number: int) -> list[pa.Table]:
            rng, group = np.random.default_rng(number), self.groups[number]
            tables = tables_of(self.file_system, [(group.file, group.number)], columns, schema)
            if share >= 1:
                return list(tables)
            return [t.take(rng.choice(len(t), rng.binomial(len(t), share), False)) for t in tables]

        with ThreadPoolExecutor(_DRIVER_THREADS) as pool:
            return pa.concat_tables(chain(*pool.map(sample, range(len(self.groups)))))

    def with_other_columns(self, sample: pa.Table, others: Sequence[str]) -> pa.Table:
        """The sample, with other columns from some rows in the middle of the files."""
        middle, stored = self.groups[len(self.groups) // 2], [self.names[name] for name in others]
        with opened(self.file_system, middle.file) as file:
            head = next(file.iter_batches(max(len(sample), 1), [middle.number], stored))
        head = head.take(np.arange(len(sample)) % head.num_rows)
        return with_columns(sample, {name: head[self.names[name]] for name in others})

    def head(self, types: Types, rows: int) -> pa.Table:
        """Some columns of the first rows, read by the driver."""
        first, columns = self.groups[0], {name: self.names[name] for name in types}
        groups = [(first.file, first.number)]
        return next(tables_of(self.file_system, groups, columns, arrow_schema(types), rows))

    @property
    def rows(self) -> int:
        """How many rows there are."""
        return sum(group.rows for group in self.groups)

    def flow(self, types: Types) -> Flow:
        """A flow of these columns in these types. A time that is read as a long gives its ticks.

        Each row group is a split.
        """
        rows = np.array([group.rows for group in self.groups], np.int64)
        cores = parallelism(self.spark)
        tasks = max(1, min(len(rows), cores * math.ceil(rows.sum() / cores / _TASK_ROWS)))
        task_of = (np.cumsum(rows) - rows / 2) * tasks // max(rows.sum(), 1)
        firsts = [*np.flatnonzero(changes(task_of)).tolist(), len(rows)]
        bounds, tasks = f"array({', '.join(map(str, firsts))})", len(firsts) - 1
        # Spark takes the length of the range for the size of the result, and would broadcast that.
        step = max(1, min(self.rows, _MOST_CLAIMED_ROWS) // max(tasks, 1))
        first, stop = (f"get({bounds}, int(id div {step}) + {after})" for after in (0, 1))
        numbers = self.spark.range(0, tasks * step, 1, max(tasks, 1)).where(f"id % {step} = 0")
        splits = numbers.selectExpr(f"explode(sequence({first}, {stop} - 1))")
        groups = [(group.file, group.number) for group in self.groups]
        columns, schema = {name: self.names[name] for name in types}, arrow_schema(types)
        stage = partial(_read, self.owner, self.file_system, groups, columns, schema)
        return Flow(splits, types, stage, is_repeatable=True)

    def time_index(self, first: str, last: str) -> TimeIndex | None:
        """The time index from each row group's least `first` and greatest `last`; null is open."""
        first, last = self.names[first], self.names[last]
        if not self.groups or any(first not in group.bounds for group in self.groups):
            return None
        starts = [group.bounds[first][0] for group in self.groups]
        ends = [
            group.bounds[last][1] if last in group.bounds and group.nulls.get(last) == 0 else OPEN
            for group in self.groups
        ]
        return TimeIndex(*np.array([starts, ends, [group.rows for group in self.groups]], np.int64))


def _holds(stored: pa.DataType, kind: T.DataType) -> bool:
    stored = stored.value_type if pa.types.is_dictionary(stored) else stored
    if isinstance(kind, T.IntegralType) and pa.types.is_integer(stored):
        bits = stored.bit_width + pa.types.is_unsigned_integer(stored)
        return bits <= arrow_schema({"value": kind}).field(0).type.bit_width
    return any(isinstance(kind, plain) and holds(stored) for plain, holds in _HOLDS.items())


def _read(
    owner: object,
    file_system: FileSystem | None,
    groups: list[tuple[FileStamp, int]],
    columns: Mapping[str, str],
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    own = [groups[split] for batch in batches for split in batch[0].to_pylist()]
    return tables_of(file_system, own, columns, schema)
