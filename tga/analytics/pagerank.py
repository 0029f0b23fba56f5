"""PageRank."""

import math
from numbers import Real

from pyspark.sql.types import DoubleType

from physical.distributed.analytics import pagerank as distributed
from physical.kernels import pagerank as kernels
from tga.errors import ArgumentError, check_count
from tga.operators.analytic import Algorithm, Analytic
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits


def pagerank(
    self: TGraphT,
    damping: float = 0.85,
    iterations: int | None = None,
    tol: float = 1e-9,
    name: str = "pagerank",
) -> TGraphT:
    """Add PageRank as LDBC Graphalytics defines it. The ranks sum to 1 at each time.

    Parallel edges count once, and a vertex without outgoing edges gives its rank to all.

    Args:
        damping: The chance of following an edge rather than jumping to any vertex.
        iterations: Run exactly so many. By default, run until the ranks converge.
        tol: They have converged once an iteration moves them by less than this in all.
        name: The name of the property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> ranks = g.pagerank().snapshot(4).vertices
    >>> ranks.selectExpr("id", "round(pagerank, 3) AS rank").sort("id").show()
    +---+-----+
    | id| rank|
    +---+-----+
    |  a|0.317|
    |  b|0.317|
    |  c|0.317|
    |  d|0.048|
    +---+-----+
    """
    if not isinstance(damping, Real) or not 0 <= damping <= 1:
        raise ArgumentError(f"damping must be a number from 0 to 1, not {damping!r}.")
    if iterations is not None:
        iterations, tol = check_count("iterations", iterations, 0), 0.0
    elif not isinstance(tol, Real) or not tol > 0:
        raise ArgumentError(f"tol must be a number above 0, not {tol!r}.")
    elif damping == 1:
        raise ArgumentError("With damping=1 the ranks need not converge: give iterations.")
    else:
        # Each iteration shrinks the change by the damping factor. Only rounding gets this far.
        iterations = 2 + max(0, math.ceil(math.log(min(tol, 2) / 2, damping))) if damping else 1
    options = {"damping": float(damping), "iterations": iterations, "tolerance": float(tol)}
    options["directed"] = self._node.schema.directed
    forms, traits = (kernels.pagerank, distributed.pagerank), KernelTraits(380, 450, True)
    algorithm = Algorithm("pagerank", *forms, options, DoubleType(), traits, rounds=iterations)
    return self._of(Analytic(self._node, name, algorithm))
