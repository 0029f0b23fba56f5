"""What a session's settings say about its cluster."""

import math
import os
import re
from dataclasses import dataclass, field
from typing import Any, cast

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

GIVEN_SETTINGS: dict[str, str] = {}
"""Those from `tga.configure`."""


@dataclass
class SessionFacts:
    """What has been found out about a session, so that a server is asked only once."""

    is_sail: bool | None = None
    own_folder: str | None = None
    """For temporary files, if the server runs in this process."""
    refused_settings: set[str] = field(default_factory=set)
    allows_checkpoints: bool = False
    has_checked_executors: bool = False


def facts_of(spark: SparkSession) -> SessionFacts:
    """The one record for this session."""
    return vars(spark).setdefault("_tga_facts", SessionFacts())


def is_sail(spark: SparkSession) -> bool:
    """Whether the server is Sail. It gives Spark's version as its own, but has other plans."""
    facts, session = facts_of(spark), cast(Any, spark)
    if facts.is_sail is None:
        facts.is_sail = is_connect(spark) and "RangeExec" in session.range(1)._explain_string()
    return facts.is_sail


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
    """How many tasks to run `parts` equal parts in: full waves, at most `per_task` parts each."""
    cores = parallelism(spark)
    return min(parts, cores * math.ceil(parts / cores / per_task))


def is_connect(spark: SparkSession) -> bool:
    """Whether the driver is a Spark Connect server, whose files this process may not see."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def runs_on_this_machine(spark: SparkSession) -> bool:
    """Whether the tasks see the same disks as this process."""
    if is_connect(spark):
        return facts_of(spark).own_folder is not None
    return setting(spark, "spark.master").startswith("local")


def can_lose_executors(spark: SparkSession) -> bool:
    """Whether tasks run in other JVMs than the driver's."""
    return not re.fullmatch(r"local(\[.*\])?", setting(spark, "spark.master"))


def has_checkpoint_folder(spark: SparkSession) -> bool:
    """Whether a checkpoint directory is set, for rows that must outlive an executor."""
    if is_connect(spark):
        return bool(setting(spark, "spark.checkpoint.dir"))
    return spark.sparkContext.getCheckpointDir() is not None


def setting(spark: SparkSession, name: str) -> str:
    """What `tga.configure` was given, or else the session; empty if neither says."""
    refused = facts_of(spark).refused_settings
    if name in GIVEN_SETTINGS or name in refused:
        return GIVEN_SETTINGS.get(name, "")
    try:
        return spark.conf.get(name, None) or ""
    except AnalysisException:  # A hosted Spark tells only a few, and must not be asked each time.
        refused.add(name)
        return ""
