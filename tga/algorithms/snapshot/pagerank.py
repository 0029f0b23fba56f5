"""PageRank."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from pyspark.sql.types import DoubleType

from physical.distributed.snapshot import pagerank as distributed
from physical.kernels.snapshot import pagerank as kernels
from tga.errors import ArgumentError, check_count
from tga.expressions.analysis import ExpressionLike
from tga.operators.properties.analytic import Algorithm, with_weights
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits
from tga.plan.schema import Schema
from tga.tables.dataframes import id_array


def pagerank(
    self: TGraphT,
    damping: float = 0.85,
    iterations: int | None = None,
    tol: float = 1e-9,
    name: str = "pagerank",
    weight: ExpressionLike | None = None,
    sources: Iterable[int | str] | Mapping[int | str, float] | int | None = None,
) -> TGraphT:
    """Add PageRank as LDBC Graphalytics defines it. The ranks sum to 1 at each time.

    Parallel edges count once, and a vertex without outgoing edges shares its rank among all
    vertices. Where few edges have changed, the iteration starts from the ranks of the previous
    snapshot, so the last digits may vary.

    Args:
        damping: The chance of following an edge rather than jumping to any vertex.
        iterations: The exact number of iterations to run. By default, run until the ranks converge.
        tol: The ranks have converged once their total change in an iteration is less than this.
        name: The name of the new vertex property.
        weight: An edge property or expression, by which a vertex divides its rank among its edges.
            The weights of parallel edges add up, and a null counts as 0.
        sources: For personalized PageRank, the ids that a random jump may land on, or a dict from
            such ids to their weights. While none of these vertices exists, all ranks are 0.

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
        # Each iteration shrinks the change by the damping factor, so this limit is reached only if
        # rounding errors keep the change above `tol`.
        iterations = 2 + max(0, math.ceil(math.log(min(tol, 2) / 2, damping))) if damping else 1
    options: dict[str, Any] = {
        "damping": float(damping),
        "iterations": iterations,
        "tolerance": float(tol),
    }
    options |= {"directed": self._node.schema.directed, "is_weighted": weight is not None}
    options["jumps"] = None if sources is None else _jumps(sources, self._node.schema)
    forms, traits = (
        (kernels.pagerank, distributed.pagerank),
        KernelTraits(edge_bytes_in_one_period=380, edge_bytes_over_time=600, per_snapshot=True),
    )
    algorithm = Algorithm("pagerank", *forms, options, DoubleType(), traits, rounds=iterations)
    return self._of(with_weights(self._node, name, algorithm, weight))


def _jumps(sources: object, schema: Schema) -> kernels.Jumps:
    ids = id_array(sources, schema, "sources")
    shares = list(sources.values()) if isinstance(sources, Mapping) else [1] * len(ids)
    if not all(
        isinstance(each, Real) and 0 <= float(each) < math.inf for each in shares
    ) or not any(shares):
        raise ArgumentError("sources needs at least one id, and any weights must be from 0 up.")
    return kernels.Jumps(ids, np.array(shares, np.float64))
