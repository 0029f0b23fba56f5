"""Communities by the Leiden algorithm."""

import math
from numbers import Real
from typing import NoReturn

from physical.distributed.engine import Engine
from physical.kernels.snapshot import leiden as kernels
from tga.errors import ArgumentError, LimitError, check_seed
from tga.expressions.analysis import ExpressionLike
from tga.operators.properties.analytic import Algorithm, with_weights
from tga.plan.base_graph import TGraphT
from tga.plan.operator import KernelTraits
from tga.plan.settings import MAX_TASK_EDGES


def leiden(
    self: TGraphT,
    *,
    weight: ExpressionLike | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    name: str = "community",
) -> TGraphT:
    """Add each vertex's community by the Leiden algorithm, whatever the edges' directions.

    A community is connected, and is named by its least id. The result at a time depends only on
    the seed and on the graph at that time. `track` gives communities ids that last.

    Args:
        weight: An edge property or expression, which is added up over the edges between two
            vertices. A null counts as 0. By default, each pair of neighbours has weight 1.
        resolution: The resolution parameter of modularity. A higher value gives smaller
            communities.
        seed: The random seed for the order in which vertices are visited.
        name: The name of the new vertex property.

    Returns:
        The graph with the new vertex property.

    >>> g = tga.examples.tiny()
    >>> g.leiden().snapshot(4).vertices.select("id", "community").sort("id").show()
    +---+---------+
    | id|community|
    +---+---------+
    |  a|        a|
    |  b|        a|
    |  c|        a|
    |  d|        d|
    +---+---------+
    """
    if isinstance(resolution, bool) or not (
        isinstance(resolution, Real) and 0 <= resolution < math.inf
    ):
        raise ArgumentError(
            f"resolution is that of modularity, a number from 0 up, not {resolution!r}. The "
            "resolution of time is an argument of the readers."
        )
    options = {"is_weighted": weight is not None, "resolution": float(resolution)}
    options["seed"] = check_seed(seed)
    node, traits = (
        self._node,
        KernelTraits(edge_bytes_in_one_period=450, edge_bytes_over_time=520, per_snapshot=True),
    )
    algorithm = Algorithm("leiden", kernels.leiden, _refuse, options, node.schema.id_type, traits)
    return self._of(with_weights(node, name, algorithm, weight))


def _refuse(engine: Engine, *_: object, **__: object) -> NoReturn:
    raise LimitError(
        f"leiden needs each snapshot in one task, which holds {engine.max_task_edges:,} edges, and "
        "cannot run in VE or OG. Use shorter periods or label_propagation, or with more memory for "
        f"Python raise the Spark setting {MAX_TASK_EDGES}."
    )
