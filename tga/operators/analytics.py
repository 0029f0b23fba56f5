"""The analytics: each names its kernel and the type of its result."""

import math
from functools import partial
from numbers import Real

from pyspark.sql import types as T

from physical.kernels import components, degree, pagerank
from tga.errors import ArgumentError, check_choice, check_count
from tga.operators.unary import DIRECTIONS, with_vertex_property
from tga.plan import nodes as n


def with_degree(node: n.Node, direction: n.Direction, name: str) -> n.Node:
    """The node for `degree`."""
    check_choice("direction", direction, DIRECTIONS)
    direction = direction if node.schema.directed else "both"
    kernel = partial(degree.degree, count_in=direction != "out", count_out=direction != "in")
    return _added(
        node, name, n.Algorithm("degree", kernel, T.LongType(), counts_parallel_edges=True)
    )


def with_components(node: n.Node, name: str) -> n.Node:
    """The node for `connected_components`."""
    algorithm = n.Algorithm("connected_components", components.components, node.schema.id_type)
    return _added(node, name, algorithm)


def with_pagerank(
    node: n.Node, damping: float, iterations: int | None, tol: float, name: str
) -> n.Node:
    """The node for `pagerank`."""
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
    kernel = partial(
        pagerank.pagerank,
        directed=node.schema.directed,
        damping=float(damping),
        iterations=iterations,
        tolerance=float(tol),
    )
    return _added(node, name, n.Algorithm("pagerank", kernel, T.DoubleType(), per_snapshot=True))


def _added(node: n.Node, name: str, algorithm: n.Algorithm) -> n.Node:
    schema = with_vertex_property(node.schema, name, algorithm.type)
    return n.Analytic(schema, node, name, algorithm)
