"""Finding GraphFrames, and saying what to do where it is missing."""

import inspect
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from physical.backends.detection import backend_of, jvm_backend_of
from physical.backends.installed import GRAPHFRAMES_BUILD
from tga.errors import SetupError, optional_import
from tga.errors.spark import unsupported

_ARTIFACT = f"io.graphframes:graphframes-{GRAPHFRAMES_BUILD}"


def package() -> str:
    """The Maven coordinates of the JAR that matches the installed Python package."""
    return f"{_ARTIFACT}:{_module().__version__}"


def graphframe_class(spark: SparkSession) -> Any:
    """The class `GraphFrame`. Raises if the session lacks the matching JAR."""
    if not backend_of(spark).has_graphframes:
        raise unsupported(spark, "run GraphFrames")
    module = _module()
    if not backend_of(spark).has_jvm:  # A Connect server reports a missing JAR itself.
        return module.GraphFrame
    found = _jar_version(spark)
    if found != module.__version__:
        problem = "lacks the GraphFrames JAR" if found is None else f"has GraphFrames {found}"
        raise SetupError(
            f"This Spark session {problem}. Start Python again and call "
            f"tga.session(graphframes=True) first, or give spark-submit --packages {package()}"
        )
    return module.GraphFrame


def use_local_checkpoints(graph: Any, spark: SparkSession) -> Any:
    """Make a GraphFrame's algorithms use local checkpoints if there is no checkpoint folder."""
    if not backend_of(spark).checkpoint_folder():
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
    jvm = jvm_backend_of(spark).jvm  # The only way to see a JAR; GraphFrames uses it too.
    loader = jvm.Thread.currentThread().getContextClassLoader()
    if loader.getResource("org/graphframes/GraphFrame.class") is None:
        return None
    version = loader.loadClass("org.graphframes.GraphFrame").getPackage().getImplementationVersion()
    return version or _module().__version__  # A repackaged JAR has no version.
