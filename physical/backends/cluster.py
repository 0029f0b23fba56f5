"""What a session's settings say about its cluster."""

import math
import os
import re

from pyspark.sql import SparkSession

from physical.backends.detection import backend_of


def shuffle_partitions(spark: SparkSession) -> int:
    """How many tasks the session wants after a shuffle."""
    given = setting(spark, "spark.sql.shuffle.partitions")
    return int(given) if given.isdigit() else 200


def parallelism(spark: SparkSession) -> int:
    """About how many tasks can run at once."""
    for name in ("spark.default.parallelism", "spark.master", "spark.cores.max"):
        value = setting(spark, name)
        if value == "local":
            return 1
        if given := re.fullmatch(r"(?:local\[)?(\d+|\*)(?:,\s*\d+)?\]?", value):
            return (os.cpu_count() or 1) if given[1] == "*" else int(given[1])
        if given := re.match(r"local-cluster\[\s*(\d+)\s*,\s*(\d+)", value):
            return int(given[1]) * int(given[2])
    executors, cores = (setting(spark, f"spark.executor.{name}") for name in ("instances", "cores"))
    return int(executors) * int(cores or 1) if executors.isdigit() else shuffle_partitions(spark)


def tasks_for(spark: SparkSession, parts: int, per_task: int) -> int:
    """The number of tasks for `parts` equal pieces of work, with at most `per_task` in each.

    The number is rounded up to a multiple of the cores, but never exceeds `parts`.
    """
    cores = parallelism(spark)
    return min(parts, cores * math.ceil(parts / cores / per_task))


def runs_on_this_machine(spark: SparkSession) -> bool:
    """Whether the tasks see the same disks as this process."""
    if not (backend := backend_of(spark)).has_jvm:
        return backend.temporary_folder is not None
    return setting(spark, "spark.master").startswith("local")


def can_lose_executors(spark: SparkSession) -> bool:
    """Whether tasks run in other JVMs than the driver's."""
    return not re.fullmatch(r"local(\[.*\])?", setting(spark, "spark.master"))


def setting(spark: SparkSession, name: str) -> str:
    """The value that `tga.configure` was given, or else the session's. It is empty if unset."""
    return backend_of(spark).setting(name)
