"""Finding the backend of a session."""

from pyspark.sql import SparkSession

from physical.backends.base import Backend
from physical.backends.installed import IS_SPARK_3
from physical.backends.spark3 import Spark3
from physical.backends.spark4 import Spark4
from physical.kernels.errors import RefusedError

_ATTRIBUTE = "_tga_backend"


def backend_of(spark: SparkSession) -> Backend:
    """The session's backend, which is detected on the first call and then cached on the session."""
    if _ATTRIBUTE not in vars(spark):
        set_backend(spark, _detected(spark))
    return vars(spark)[_ATTRIBUTE]


def active_backend() -> Backend:
    """The backend of the active session, for code that has Columns but no DataFrame."""
    return backend_of(SparkSession.active())


def jvm_backend_of(spark: SparkSession) -> Spark4:
    """The backend of a session that `has_jvm`."""
    backend = backend_of(spark)
    assert isinstance(backend, Spark4)
    return backend


def set_backend(spark: SparkSession, backend: Backend) -> None:
    """Set a session's backend without detection, for a caller that started the engine itself."""
    vars(spark)[_ATTRIBUTE] = backend


def _detected(spark: SparkSession) -> Backend:
    if not type(spark).__module__.startswith("pyspark.sql.connect"):
        return Spark3(spark) if IS_SPARK_3 else Spark4(spark)
    if IS_SPARK_3:
        raise RefusedError("tga needs PySpark 4 or later for Spark Connect.")
    # These modules are imported late as they need gRPC, which a PySpark without Connect lacks.
    from physical.backends.connect import Connect
    from physical.backends.sail import Sail

    return Sail(spark) if Sail.is_server_of(spark) else Connect(spark)
