"""Caching and checkpointing DataFrames, with files as the fallback if a server refuses both."""

import secrets

from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import NullType

from physical.backends.cluster import can_lose_executors, setting
from physical.backends.detection import backend_of
from physical.backends.functions import opaque
from physical.columns import struct_of, types_of
from physical.dataflow.scratch_folders import empty_when_collected
from physical.kernels.errors import RefusedError

SCRATCH = "spark.tga.scratch"


def uses_scratch_folder(spark: SparkSession) -> bool:
    """Whether checkpoints are Parquet files in a scratch folder, which lose the partitioning."""
    return bool(setting(spark, SCRATCH))


def checkpointed(frame: DataFrame) -> DataFrame:
    """Checkpoint a frame, to truncate its lineage.

    The rows go to the scratch folder if one is set. Otherwise the checkpoint is reliable if
    executors can be lost and a checkpoint directory is set, or if the engine has no local
    checkpoints. In all other cases it is local.
    """
    spark = frame.sparkSession
    if uses_scratch_folder(spark):
        return _in_files(frame)
    if backend_of(spark).has_jvm:
        return _checkpoint(frame)
    _check_allows_checkpoints(spark)
    # The Connect client cannot send a deep plan in a checkpoint request, but it can in a request to
    # create a view.
    opaque(frame).createTempView(view := f"tga_{secrets.token_hex(8)}")
    try:
        return _checkpoint(spark.table(view))
    finally:
        spark.catalog.dropTempView(view)


def _checkpoint(frame: DataFrame) -> DataFrame:
    spark, backend = frame.sparkSession, backend_of(frame.sparkSession)
    must_be_reliable = can_lose_executors(spark) and backend.checkpoint_folder()
    if backend.has_local_checkpoints and not must_be_reliable:
        return frame.localCheckpoint(eager=False)
    kept = frame.checkpoint(eager=True)  # Spark would compute a lazy checkpoint twice.
    for path in backend.checkpoint_files(kept):
        empty_when_collected(backend.plan_owner(kept), spark, path)
    return kept


def cached(frame: DataFrame, level: StorageLevel | None = None) -> DataFrame:
    """Persist a frame in Spark's cache, or checkpoint it if the engine has no cache.

    If a server refuses to persist, the rows go to the scratch folder. Without such a folder, the
    frame is returned uncached.
    """
    if not backend_of(frame.sparkSession).has_cache:
        return checkpointed(frame)
    # Equal plans share one cache entry, so unpersisting one would evict the others. A random filter
    # that is always true makes this plan unique.
    own = frame.where(F.lit(secrets.token_hex(8)).isNotNull())
    try:
        return own.persist() if level is None else own.persist(level)
    except PySparkException:
        if backend_of(frame.sparkSession).has_jvm:
            raise
    return _in_files(frame) if uses_scratch_folder(frame.sparkSession) else frame


def release(frame: DataFrame) -> None:
    """Free what `cached` has kept in Spark."""
    try:
        frame.unpersist()
    except PySparkException:
        if backend_of(frame.sparkSession).has_jvm:
            raise


def _check_allows_checkpoints(spark: SparkSession) -> None:
    """Raise if the server refuses checkpoints.

    The test checkpoints an empty frame, so that the failure of a real query is not taken for a
    refusal. Success is remembered for the session.
    """
    if backend_of(spark).allows_checkpoints:
        return
    try:
        _checkpoint(spark.range(0))
    except PySparkException as error:
        raise RefusedError(
            "This work needs checkpoints, which the server refuses. Name a folder that Spark can "
            f"write to in their place: tga.configure({{{SCRATCH!r}: 'FOLDER'}})."
        ) from error
    backend_of(spark).allows_checkpoints = True


def _in_files(frame: DataFrame) -> DataFrame:
    spark, kinds = frame.sparkSession, [*types_of(frame).values()]
    path = f"{setting(spark, SCRATCH).rstrip('/')}/tga-{secrets.token_hex(8)}"
    types = {f"c{number}": kind for number, kind in enumerate(kinds)}
    # Parquet needs a column, and cannot always store the null type.
    written = {name: kind for name, kind in types.items() if kind != NullType()}
    rows = frame.toDF(*types).select(*written, F.lit(True).alias("row"))
    options = {"datetimeRebaseMode": "CORRECTED", "int96RebaseMode": "CORRECTED"}
    with backend_of(spark).writing_any_date():
        rows.write.parquet(path)
    # With a glob, a plan that outlives the files fails, and does not give an empty table.
    stored = spark.read.options(**options).schema(struct_of(written)).parquet(f"{path}/*.parquet")
    empty_when_collected(backend_of(spark).plan_owner(stored), spark, path)
    columns = (F.col(name) if name in written else F.lit(None) for name in types)
    return stored.select(*columns).toDF(*frame.columns)
