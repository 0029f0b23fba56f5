"""The Spark settings that steer the planner."""

from typing import NamedTuple

from pyspark.sql import SparkSession

from physical.backends.cluster import parallelism, setting
from physical.dataflow.checkpoints import SCRATCH
from physical.kernels.journeys.network import HUB_DEGREE
from tga.errors import ArgumentError

OPTIMIZE = "spark.tga.optimize"
STORE_INDEX = "spark.tga.storeIndex"
MAX_TASK_EDGES = "spark.tga.maxTaskEdges"
MAX_SNAPSHOT_EDGES = "spark.tga.maxSnapshotEdges"
MAX_WINDOW_ROWS = "spark.tga.maxWindowRows"
MAX_DRIVER_ROWS = "spark.tga.maxDriverRows"
MAX_MATCH_ROWS = "spark.tga.maxMatchRows"
MAX_LISTED_PATHS = "spark.tga.maxListedPaths"
INDEXED_DEGREE = "spark.tga.indexedDegree"
MAX_LOOKUP_ROWS = "spark.tga.maxLookupRows"
"""The most rows that the driver may read and make for one pattern, by following an index."""
MAX_INDEXED_ROWS = "spark.tga.maxIndexedRows"
"""The most rows of a cached graph that go into one index on the driver."""

_DEFAULTS = {
    MAX_WINDOW_ROWS: 500_000_000,
    MAX_DRIVER_ROWS: 10_000_000,
    MAX_MATCH_ROWS: 100_000_000_000,
    INDEXED_DEGREE: HUB_DEGREE,
}
_DEFAULTS_PER_CORE = {MAX_LISTED_PATHS: 5_000_000, MAX_SNAPSHOT_EDGES: 30_000_000}
_INDEX_DEFAULTS = {MAX_LOOKUP_ROWS: 3_000_000, MAX_INDEXED_ROWS: 20_000_000}
NAMES = (
    OPTIMIZE,
    STORE_INDEX,
    MAX_TASK_EDGES,
    *_DEFAULTS_PER_CORE,
    *_DEFAULTS,
    *_INDEX_DEFAULTS,
    SCRATCH,
    "spark.default.parallelism",
)
"""The names of all settings that `tga.configure` accepts."""


class Settings(NamedTuple):
    """The session's planner settings. Compiled plans are cached separately for each combination."""

    optimize: bool
    """Whether to optimize.

    If not, every operator computes all properties, coalesces and constrains.
    """
    cores: int
    max_task_edges: int | None
    """The most edges that a task may hold. If None, `tga.catalog.capacity` derives a limit."""
    max_listed_paths: int
    """The most paths that a variable-length pattern without an upper bound may list."""
    max_snapshot_edges: int
    max_window_rows: int
    max_driver_rows: int
    max_match_rows: int
    indexed_degree: int
    """The degree from which a journey search uses a time index on a vertex's edges."""

    @classmethod
    def of(cls, spark: SparkSession) -> "Settings":
        """Read the session's current settings."""
        optimize = setting(spark, OPTIMIZE).lower() != "false"
        given = setting(spark, MAX_TASK_EDGES) or None
        task_edges = None if given is None else _number(MAX_TASK_EDGES, given)
        cores = parallelism(spark)
        defaults = {name: cores * n for name, n in _DEFAULTS_PER_CORE.items()} | _DEFAULTS
        numbers = (_number(name, setting(spark, name) or n) for name, n in defaults.items())
        return cls(optimize, cores, task_edges, *numbers)


def _number(name: str, given: object) -> int:
    value = str(given)
    try:
        if float(value) >= 0:
            return int(min(float(value), 2**62))
    except ValueError:
        pass
    raise ArgumentError(f"{name} must be a whole number, 0 or more, not {value!r}.")


def stores_index(spark: SparkSession) -> bool:
    """Whether a save or a commit also writes the index."""
    return setting(spark, STORE_INDEX).lower() != "false"


def index_limit(spark: SparkSession, name: str) -> int:
    """A limit on indexes. These are not among the `Settings`, which take too long to read."""
    return _number(name, setting(spark, name) or _INDEX_DEFAULTS[name])
