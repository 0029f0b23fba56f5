"""Sail: a Spark Connect server that runs in this process, and needs no Java."""

import atexit
import ctypes
import json
import os
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession

from physical.backends.detection import set_backend
from physical.kernels.compilation.interrupts import interrupt_tasks
from tga.errors import SetupError
from tga.sessions.environment import environment
from tga.sessions.private_folder import private_folder

HOW_TO_INSTALL = "install tga with the extra 'sail', as in pip install '.[sail]'"
_PYSPARKS = "4.0.", "4.1.", "4.2."
_SERVER_SETTINGS = {
    "RUST_LOG": "off",  # Errors reach the caller anyway.
    # With more parallelism, Sail would spread rows over threads by itself and lose their order. The
    # partitions that tga asks for still run in parallel.
    "SAIL_EXECUTION__DEFAULT_PARALLELISM": "1",
    "SAIL_EXECUTION__BATCH_SIZE": "65536",
    "SAIL_PARQUET__SCHEMA_FORCE_VIEW_TYPES": "false",  # PySpark cannot read nested view types.
    "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(365 * 86400),  # A notebook may idle for days.
}


def is_installed() -> bool:
    """Whether the package `pysail`, from the extra "sail", is installed."""
    return find_spec("pysail") is not None


def can_start() -> bool:
    """Whether Sail is installed, PySpark's version suits it, and the system is POSIX.

    On other systems, Sail's port cannot be closed to other users.
    """
    return is_installed() and pyspark.__version__.startswith(_PYSPARKS) and os.name == "posix"


def start(conf: Mapping[str, str], cores: int) -> SparkSession:
    """Start a Sail server on 127.0.0.1, and return the only session that it accepts.

    The server stops when this process ends.
    """
    if not is_installed() or not pyspark.__version__.startswith(_PYSPARKS):
        raise SetupError(f"Sail needs pysail and PySpark 4.0 to 4.2: {HOW_TO_INSTALL}.")
    if os.name != "posix":
        raise SetupError("Sail's port cannot be closed to other users on Windows. Use Spark.")
    from pysail.spark import SparkConnectServer
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    # These modules are imported late because they need gRPC, which classic Spark does not.
    from physical.backends.sail import Sail
    from tga.sessions.sail_channel import OnlyChannel

    folder = private_folder()
    own = {
        "SAIL_EXECUTION__CHECKPOINT__PATH": Path(folder).as_uri(),
        "SAIL_RUNTIME__TEMPORARY_FILES__PATHS": json.dumps([folder]),
        # An interrupted task holds one of these threads until its kernel returns.
        "TOKIO_WORKER_THREADS": str(2 * cores + 2),
    }
    with environment(_SERVER_SETTINGS | own), _keeping_sigint_handler():
        server = SparkConnectServer("127.0.0.1", 0)
        server.start()
        address: Any = server.listening_address
        try:
            channel = OnlyChannel(address[1])
        except BaseException:
            server.stop()
            raise
    os.environ["SPARK_CONNECT_MODE_ENABLED"] = "1"  # As PySpark does for a remote session.
    spark: Any = ConnectSession.builder.channelBuilder(channel).getOrCreate()
    spark.client.set_retry_policies([])  # A lost connection cannot come back.
    set_backend(spark, Sail(spark, folder))
    atexit.register(_stop, server, spark)
    defaults = {
        "spark.master": f"local[{cores}]",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": str(cores),
    }
    for name, value in (defaults | dict(conf)).items():
        spark.conf.set(name, value)
    return spark


def _stop(server: Any, spark: SparkSession) -> None:
    interrupt_tasks()
    spark.stop()
    server.stop()


@contextmanager
def _keeping_sigint_handler() -> Iterator[None]:
    """Restore the SIGINT handler after the block.

    Sail installs its own handler, with which any Ctrl-C would stop the server for good.
    """
    # Unlike the module `signal`, these C functions work in any thread.
    get, put = ctypes.pythonapi["PyOS_getsig"], ctypes.pythonapi["PyOS_setsig"]
    get.restype = put.restype = ctypes.c_void_p
    handler = ctypes.c_void_p(get(int(signal.SIGINT)))
    try:
        yield
    finally:
        put(int(signal.SIGINT), handler)
