"""What a session's settings say about its cluster."""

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
    for setting in ("spark.default.parallelism", "spark.master"):
        try:
            value = spark.conf.get(setting, None) or ""
        except PySparkException:  # A Spark Connect server may not tell.
            continue
        if given := re.fullmatch(r"(?:local\[)?(\d+|\*)(?:,\s*\d+)?\]?", value):
            return (os.cpu_count() or 1) if given[1] == "*" else int(given[1])
    return shuffle_partitions(spark)
