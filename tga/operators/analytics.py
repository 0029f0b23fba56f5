"""The analytics: each names its kernel, its distributed form and the type of its result."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

from pyspark.sql import types as T

from physical.distributed import analytics as distributed
from physical.kernels import (
    components,
    cores,
    degree,
    distances,
    labels,
    pagerank,
    strong_components,
    triangles,
)
from physical.kernels.block import WEIGHT
from tga.errors import ArgumentError, check_choice, check_count
from tga.inputs.tables import id_array
from tga.operators.unary import DIRECTIONS, with_vertex_property
from tga.operators.weights import checked_weight, weight_of
from tga.plan import nodes as n
from tga.plan.expressions import ExpressionLike, row_scope
from tga.plan.schema import EDGES, ENDS

_MEMORY = {
    "degree": n.EdgeBytes(280, 450),
    "connected_components": n.EdgeBytes(125, 330),
    "strongly_connected_components": n.EdgeBytes(280, 400),
    "pagerank": n.EdgeBytes(380, 450),
    "shortest_paths": n.EdgeBytes(650, 820),
    "triangle_count": n.EdgeBytes(480, 620),
    "clustering_coefficient": n.EdgeBytes(480, 620),
    "label_propagation": n.EdgeBytes(520, 800),
    "core_number": n.EdgeBytes(490, 600),
}


def with_degree(node: n.Node, direction: n.Direction, name: str) -> n.Node:
    """The node for `degree`."""
    check_choice("direction", direction, DIRECTIONS)
    direction = direction if node.schema.directed else "both"
    forms = _forms(
        degree.degree, distributed.degree, count_in=direction != "out", count_out=direction != "in"
    )
    parallel = tuple(key for key in node.schema.edges.keys if key not in ENDS)
    return _added(
        node, name, _algorithm("degree", forms, T.LongType(), edge_columns=parallel, rounds=1)
    )


def with_components(node: n.Node, name: str, strong: bool) -> n.Node:
    """The node for `connected_components` or `strongly_connected_components`."""
    operator = "strongly_connected_components" if strong else "connected_components"
    follows_direction = strong and node.schema.directed
    forms = _forms(components.components, distributed.components)
    if follows_direction:
        forms = _forms(strong_components.strong_components, distributed.strong_components)
    return _added(
        node, name, _algorithm(operator, forms, node.schema.id_type, per_snapshot=follows_direction)
    )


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
    forms = _forms(
        pagerank.pagerank,
        distributed.pagerank,
        directed=node.schema.directed,
        damping=float(damping),
        iterations=iterations,
        tolerance=float(tol),
    )
    return _added(
        node,
        name,
        _algorithm("pagerank", forms, T.DoubleType(), per_snapshot=True, rounds=iterations),
    )


def with_distances(
    node: n.Node, sources: Iterable[int | str] | int, weight: ExpressionLike | None, name: str
) -> n.Node:
    """The node for `shortest_paths`."""
    kind = T.MapType(node.schema.id_type, T.LongType() if weight is None else T.DoubleType())
    forms = _forms(
        distances.shortest_paths,
        distributed.shortest_paths,
        directed=node.schema.directed,
        sources=id_array(sources, node.schema.id_type, "sources"),
    )
    columns = () if weight is None else (WEIGHT,)
    algorithm = _algorithm("shortest_paths", forms, kind, edge_columns=columns)
    schema = with_vertex_property(node.schema, name, kind)
    return n.Analytic(schema, node if weight is None else _weighted(node, weight), name, algorithm)


def with_triangles(node: n.Node, name: str, as_clustering: bool) -> n.Node:
    """The node for `triangle_count` or `clustering_coefficient`."""
    options = {"directed": node.schema.directed, "as_clustering": as_clustering}
    forms = _forms(triangles.triangles, distributed.triangles, **options)
    if as_clustering:
        return _added(node, name, _algorithm("clustering_coefficient", forms, T.DoubleType()))
    return _added(node, name, _algorithm("triangle_count", forms, T.LongType()))


def with_labels(node: n.Node, iterations: int, name: str) -> n.Node:
    """The node for `label_propagation`."""
    options = {
        "directed": node.schema.directed,
        "iterations": check_count("iterations", iterations, 0),
    }
    forms = _forms(labels.label_propagation, distributed.label_propagation, **options)
    return _added(node, name, _algorithm("label_propagation", forms, node.schema.id_type))


def with_cores(node: n.Node, name: str) -> n.Node:
    """The node for `core_number`."""
    forms = _forms(cores.core_numbers, distributed.core_numbers)
    return _added(node, name, _algorithm("core_number", forms, T.LongType()))


def _forms(kernel: Callable, on_engine: Callable, **options: Any) -> tuple[Callable, Callable]:
    return partial(kernel, **options), partial(on_engine, **options)


def _algorithm(
    operator: str, forms: tuple[Callable, Callable], kind: T.DataType, **traits: Any
) -> n.Algorithm:
    return n.Algorithm(operator, *forms, kind, _MEMORY[operator], **traits)


def _added(node: n.Node, name: str, algorithm: n.Algorithm) -> n.Node:
    return n.Analytic(
        with_vertex_property(node.schema, name, algorithm.type), node, name, algorithm
    )


def _weighted(node: n.Node, weight: ExpressionLike) -> n.Node:
    """The graph with each edge's weight as a working property."""
    edges = node.schema.edges
    value = weight_of(node, weight, row_scope(node.schema, EDGES))
    checked = checked_weight(value, "shortest_paths")
    schema = node.schema.with_relation(
        EDGES, replace(edges, properties={**edges.properties, WEIGHT: T.DoubleType()})
    )
    return n.Map(schema, node, EDGES, {WEIGHT: replace(value, column=checked, type=T.DoubleType())})
