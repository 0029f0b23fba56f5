"""The Spark settings that steer the planner."""

from typing import NamedTuple

from pyspark.sql import SparkSession

from physical.cluster import parallelism
from tga.errors import ArgumentError

OPTIMIZE = "spark.tga.optimize"
MAX_TASK_EDGES = "spark.tga.maxTaskEdges"


class Settings(NamedTuple):
    """Plans are kept for each value of these."""

    optimize: bool
    """Without it, every operator computes all properties, coalesces and constrains."""
    max_task_edges: int
    """An analytic on a larger snapshot runs as supersteps."""
    cores: int

    @classmethod
    def of(cls, spark: SparkSession) -> "Settings":
        """What the session says now."""
        edges = str(spark.conf.get(MAX_TASK_EDGES, "12000000"))
        if not edges.isdigit():
            raise ArgumentError(f"{MAX_TASK_EDGES} must be a whole number, not {edges!r}.")
        optimize = str(spark.conf.get(OPTIMIZE, "true")).lower() != "false"
        return cls(optimize, int(edges), parallelism(spark))
