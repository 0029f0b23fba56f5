"""What a session's settings say about its cluster."""

import math
import os
import re

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession


def shuffle_partitions(spark: SparkSession) -> int:
    """How many tasks the session wants after a shuffle."""
    setting = spark.conf.get("spark.sql.shuffle.partitions") or ""
    return int(setting) if setting.isdigit() else 200


def parallelism(spark: SparkSession) -> int:
    """About how many tasks can run at once."""
    for name in ("spark.default.parallelism", "spark.master", "spark.cores.max"):
        value = _setting(spark, name)
        if value == "local":
            return 1
        if given := re.fullmatch(r"(?:local\[)?(\d+|\*)(?:,\s*\d+)?\]?", value):
            return (os.cpu_count() or 1) if given[1] == "*" else int(given[1])
        if given := re.match(r"local-cluster\[\s*(\d+)\s*,\s*(\d+)", value):
            return int(given[1]) * int(given[2])
    executors, cores = (
        _setting(spark, f"spark.executor.{name}") for name in ("instances", "cores")
    )
    return int(executors) * int(cores or 1) if executors.isdigit() else shuffle_partitions(spark)


def tasks_for(spark: SparkSession, parts: int, per_task: int) -> int:
    """How many tasks to run `parts` equal parts in: full waves, at most `per_task` parts each."""
    cores = parallelism(spark)
    return min(parts, cores * math.ceil(parts / cores / per_task))


def is_connect(spark: SparkSession) -> bool:
    """Whether the driver is a Spark Connect server, whose files this process may not see."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def reads_local_files(spark: SparkSession) -> bool:
    """Whether a path without a scheme means the same to Spark as to this process."""
    return not is_connect(spark) and _setting(spark, "spark.master").startswith("local")


def can_lose_executors(spark: SparkSession) -> bool:
    """Whether tasks run in other JVMs than the driver's."""
    return not re.fullmatch(r"local(\[.*\])?", _setting(spark, "spark.master"))


def has_checkpoint_folder(spark: SparkSession) -> bool:
    """Whether a checkpoint directory is set, for rows that must outlive an executor."""
    if is_connect(spark):
        return bool(_setting(spark, "spark.checkpoint.dir"))
    return spark.sparkContext.getCheckpointDir() is not None


def _setting(spark: SparkSession, name: str) -> str:
    try:
        return spark.conf.get(name, None) or ""
    except PySparkException:  # A Spark Connect server may not tell.
        return ""
