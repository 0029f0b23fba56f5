"""The backend for classic Spark 4, whose driver JVM this process reaches through Py4J."""

import re
from collections.abc import Callable
from typing import Any

from pyspark.sql import Column, DataFrame

from physical.backends import jvm_plans
from physical.backends.base import OWN_FUNCTION, Backend, ParquetScan

_UDF_ARGUMENT = re.compile(
    r"columnnodeexpression\(UnresolvedAttribute\(\w+\(([^()]*)\),(?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)\)"
)
"""Matches a column argument of a UDF, which Spark prints as a Scala object and not by name."""


class Spark4(Backend):
    """Classic Spark 4. Through the JVM, it can inspect plans and reach Hadoop's file systems."""

    @property
    def temporary_folder(self) -> str | None:
        context = self.spark.sparkContext
        return None if context._encryption_enabled else context._temp_dir

    def checkpoint_folder(self) -> str | None:
        return self.spark.sparkContext.getCheckpointDir()

    def default_file_system(self) -> str:
        # Spark lets a setting of the session overrule Hadoop's own.
        given = self.spark.conf.get("fs.defaultFS", None)
        return given or self.spark._jsc.hadoopConfiguration().get("fs.defaultFS")

    def local_property(self, name: str) -> str | None:
        return self.spark.sparkContext.getLocalProperty(name)

    def parquet_scan(self, frame: DataFrame, most_files: int) -> ParquetScan | None:
        return jvm_plans.parquet_scan(frame, most_files)

    def input_files(self, frame: DataFrame) -> list[str]:
        # `inputFiles` optimizes the plan, which a table in memory should not pay for.
        return frame.inputFiles() if jvm_plans.reads_files(frame) else []

    def order_origins(self, frame: DataFrame) -> set[str]:
        return jvm_plans.order_origins(frame)

    def text_of(self, value: Column) -> str:
        return _UDF_ARGUMENT.sub(
            lambda found: f"{OWN_FUNCTION}({found[1].replace(', ', '.')})", super().text_of(value)
        )

    @property
    def jvm(self) -> Any:
        """Py4J's view of the JVM's packages."""
        return self.spark._jvm

    def file_system(self, path: str) -> Any:
        """Hadoop's `FileSystem` for a path, with the session's settings."""
        settings = self.spark._jsparkSession.sessionState().newHadoopConf()
        return self.jvm.org.apache.hadoop.fs.Path(path).getFileSystem(settings)

    def closure_token(self) -> tuple[object, Callable[[], bool]]:
        """A token to capture in closures, and a test of whether any plan still holds the token."""
        token = self.spark.sparkContext.broadcast(0)
        reference = self.jvm.java.lang.ref.WeakReference(token._jbroadcast)
        return token, lambda: reference.get() is not None
