"""`TGraph.motifs`."""

from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD
from physical.kernels.arrays.tables import START
from physical.kernels.patterns.motifs import MOTIFS, motif_counts
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_flag
from tga.operators.lowering.time_bounds import overlapping_blocks
from tga.plan.base_graph import BaseGraph
from tga.plan.operator import KernelTraits
from tga.plan.schema import ENDS
from tga.time.frames import in_time
from tga.time.spans import Length, calendar_grid, ticks_of

_IN_ALL, _PER_VERTEX = (
    KernelTraits(edge_bytes_in_one_period=400, edge_bytes_over_time=400),
    KernelTraits(edge_bytes_in_one_period=750, edge_bytes_over_time=750),
)


def motifs(
    self: BaseGraph, within: Length, *, per_vertex: bool = False, every: Length | None = None
) -> DataFrame:
    """Count the 36 temporal motifs of three edges on two or three vertices, without listing them.

    These are the motifs of Paranjape, Benson and Leskovec (2017). Each edge starts strictly later
    than the one before it, and self-loops are left out. Each event is an edge, and so is each grain
    of a log with a `resolution`.

    Args:
        within: The longest time from the start of the first edge to the start of the last, such as
            "7 days".
        per_vertex: Whether to count, for each vertex, the motifs that it is part of in any role.
        every: The length of calendar windows to count by, such as "1 month". A motif counts in the
            window in which its first edge starts.

    Returns:
        The columns `motif` and `count`. `per_vertex` adds `id`, and `every` adds `start` and `end`.
        A motif is named by its edges in order of time, with vertices lettered as they first appear.
        All 36 have a row, except that `per_vertex` and `every` leave out counts of 0.

    >>> tga.examples.tiny().motifs(3).where("count > 0").show()
    +--------+-----+
    |   motif|count|
    +--------+-----+
    |ab bc ca|    1|
    +--------+-----+
    """
    node, schema = self._node, self._node.schema
    ticks = ticks_of(within, schema.time, "within")
    check_flag("per_vertex", per_vertex)
    grid = None if every is None else calendar_grid(every, schema.time, "every")
    if not schema.directed:
        raise ArgumentError(
            "Motifs differ in the directions of their edges, and this graph is undirected. Read it "
            "as directed, or use cycles() or triangle_count()."
        )
    with planning(node) as (context, plan):
        edges = context.occurrences(plan).flow.select([*ENDS, START])
        traits = _PER_VERTEX if per_vertex else _IN_ALL
        blocks = overlapping_blocks(context, plan, (0, ticks), traits, "motifs")
    vertex = {"id": schema.id_type} if per_vertex else {}
    period = {} if grid is None else PERIOD
    types = {"motif": LongType(), "count": LongType(), **vertex, **period}
    kernel = partial(motif_counts, ticks, bool(per_vertex), grid)
    counts = blocks.run(blocks.grouped(edges), kernel, types).frame
    is_global = not (vertex or period)
    if is_global:
        zeros = node.spark.range(0, len(MOTIFS), 1, 1).withColumn("count", F.lit(0))
        counts = counts.union(zeros).repartition(1)
    total = F.coalesce(F.try_sum("count"), F.raise_error("tga: A count does not fit in 64 bits."))
    counts = counts.groupBy(*vertex, "motif", *period).agg(total.alias("count"))
    name = F.get(F.lit(MOTIFS), F.col("motif").cast("int")).alias("motif")
    counts = counts.select(*vertex, name, "count", *period)
    if is_global:
        return counts.orderBy("motif")
    return in_time(counts, schema.time) if period else counts
