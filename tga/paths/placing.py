"""Whether a search runs in tasks that hold the whole graph, or is distributed."""

from collections.abc import Iterator
from contextlib import contextmanager

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.errors import TooMuchError
from tga.compiler import planning, sampling
from tga.errors import ArgumentError, LimitError
from tga.plan.nodes import Node
from tga.plan.schema import EDGES
from tga.spark.quiet import root_cause, without_spark_logging


def fits_a_task(node: Node, edges: Flow, copies: float = 1) -> tuple[Flow, bool]:
    """Edges made from the node's, and whether a task can hold so many copies of them.

    The estimate knows nothing of filters, so edges that seem too many are computed and counted.
    """
    with planning(node) as (compiler, plan):
        most = compiler.settings.max_task_edges / copies
        if sampling.shape(compiler, plan, EDGES).rows <= most:
            return edges, True
    edges, count = kept(edges)
    return edges, count <= most


@contextmanager
def own_errors() -> Iterator[None]:
    """Raises tga's error for one that a task or an expression has marked as such."""
    try:
        with without_spark_logging():
            yield
    except (TooMuchError, PySparkException, Py4JJavaError) as error:
        _, mark, message = root_cause(error).partition("tga: ")
        if not mark:
            raise
        kind = LimitError if "TooMuchError" in repr(type(error)) + str(error) else ArgumentError
        raise kind(message) from None
