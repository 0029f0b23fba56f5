"""A file as a DataFrame: Parquet as it is typed, and CSV as text."""

import csv
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from physical.columns import column, select
from tga.errors import ReadError, listed
from tga.spark.quiet import without_spark_logging

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_DELIMITERS = ",\t;|"


def path_list(path: Paths) -> list[str]:
    """One or several paths, as Spark takes them."""
    paths = [path] if isinstance(path, str | os.PathLike) else path
    return [os.path.expanduser(os.fspath(each)) for each in paths]


def read_table(spark: SparkSession, paths: list[str]) -> tuple[DataFrame, bool]:
    """The rows of these files, folders or globs, and whether all of their cells are text."""
    if all(path.endswith(".parquet") for path in paths):
        return spark.read.parquet(*paths), False
    lines = spark.read.text(paths)
    head = [row[0] for row in lines.select(F.left("value", F.lit(10_000))).head(20)]
    if head and head[0].startswith("PAR1"):
        return spark.read.parquet(*paths), False
    header = next((line for line in head if line.strip()), None)
    if header is None:
        raise ReadError(f"{', '.join(paths)} is empty.")
    return _csv(spark, paths, header.removeprefix("\ufeff")), True


@contextmanager
def reading(source: str) -> Iterator[None]:
    """Turn what Spark raises about a file into one line."""
    try:
        with without_spark_logging():
            yield
    except (PySparkException, Py4JJavaError) as error:
        if "PATH_NOT_FOUND" in str(error):
            raise ReadError(f"There is no file {source}.") from None
        raise ReadError(f"Cannot read {source}: {root_cause(error)}") from None


def root_cause(error: Exception) -> str:
    """The line that matters in an error that came through the JVM."""
    text = str(error).strip()
    causes = re.findall(r"^(?:Caused by)?: (.*)$", text, re.MULTILINE)
    line = causes[-1] if causes else next(iter(text.splitlines()), type(error).__name__)
    return re.sub(r"^(?:[\w$]+\.)+[\w$]+: |\s*SQLSTATE.*", "", line)


def _csv(spark: SparkSession, paths: list[str], header: str) -> DataFrame:
    if "\0" in header or "\ufffd" in header:
        raise ReadError(f"{', '.join(paths)} is neither Parquet nor CSV in UTF-8.")
    delimiter = max(_DELIMITERS, key=header.count)
    names = [name.strip() for name in next(csv.reader([header], delimiter=delimiter))]
    if len({name.lower() for name in names}) < len(names):
        raise ReadError(f"The header of {', '.join(paths)} repeats a name: {listed(names)}.")
    schema = ", ".join(f"c{i} string" for i in range(len(names)))
    cells = spark.read.csv(paths, schema, sep=delimiter, header=True, escape='"').toDF(*names)
    return select(cells, {name: F.nullif(F.trim(column(name)), F.lit("")) for name in names})
