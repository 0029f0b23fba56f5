"""Finding GraphFrames, and saying what to do where it is missing."""

import inspect
from functools import partial
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql.utils import is_remote

from physical.backends.cluster import has_checkpoint_folder
from physical.backends.versions import GRAPHFRAMES_BUILD
from tga.errors import SetupError, optional_import
from tga.sessions.sail import refuse_on_sail

_ARTIFACT = f"io.graphframes:graphframes-{GRAPHFRAMES_BUILD}"


def package() -> str:
    """The Maven coordinates of the JAR that matches the installed Python package."""
    return f"{_ARTIFACT}:{_module().__version__}"


def graphframe_class(spark: SparkSession) -> Any:
    """`GraphFrame`, if this session has the matching JAR."""
    refuse_on_sail(spark, "run GraphFrames")
    module = _module()
    if is_remote():  # The server has the JAR, and reports for itself.
        return module.GraphFrame
    found = _jar_version(spark)
    if found != module.__version__:
        problem = "lacks the GraphFrames JAR" if found is None else f"has GraphFrames {found}"
        raise SetupError(
            f"This Spark session {problem}. Start Python again and call "
            f"tga.session(graphframes=True) first, or give spark-submit --packages {package()}"
        )
    return module.GraphFrame


def spare_checkpoint_folder(graph: Any, spark: SparkSession) -> Any:
    """Make a GraphFrame's algorithms use local checkpoints if there is no checkpoint folder."""
    if not has_checkpoint_folder(spark):
        for name, function in inspect.getmembers(type(graph), inspect.isfunction):
            if "use_local_checkpoints" in inspect.signature(function).parameters:
                setattr(graph, name, partial(function, graph, use_local_checkpoints=True))
    return graph


def _module() -> Any:
    graphframes = optional_import("graphframes", extra="graphframes")
    if not hasattr(graphframes, "__version__"):
        raise SetupError(
            "The package graphframes is outdated. Uninstall it, and install graphframes-py."
        )
    return graphframes


def _jar_version(spark: SparkSession) -> str | None:
    jvm: Any = spark._jvm  # The only way to see a JAR; GraphFrames uses it too.
    loader = jvm.Thread.currentThread().getContextClassLoader()
    if loader.getResource("org/graphframes/GraphFrame.class") is None:
        return None
    version = loader.loadClass("org.graphframes.GraphFrame").getPackage().getImplementationVersion()
    return version or _module().__version__  # A repackaged JAR has no version.
