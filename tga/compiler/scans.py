"""The rows of a source that matter for its period, as filters that Spark takes into its scan."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.kernels.arrays import DAWN, END, OPEN, START
from physical.ve.edges import TIME
from tga.plan import nodes as n
from tga.time.domain import Ticks
from tga.time.frames import in_ticks


def events_in_period(node: n.Events) -> DataFrame:
    """The node's frame without events that cannot hold during its period."""
    frame, time, (start, end) = node.frame, node.schema.time, times_that_matter(node)
    frame = frame if start == DAWN else frame.where(F.col(TIME) >= time.literal(start))
    return frame if end == OPEN else frame.where(F.col(TIME) < time.literal(end))


def rows_in_period(node: n.EdgeTable | n.VertexTable) -> DataFrame:
    """The node's rows that overlap its period, in ticks."""
    frame = node.frame if node.stored is None else node.stored.frame(node.period)
    time = node.schema.time
    if node.period.start != DAWN:
        frame = frame.where(F.col(END).isNull() | (F.col(END) > time.literal(node.period.start)))
    if node.period.end != OPEN:
        frame = frame.where(F.col(START) < time.literal(node.period.end))
    return in_ticks(frame, time)


def times_that_matter(node: n.Events) -> Ticks:
    """Events outside this period cannot hold during the node's."""
    (start, end), reach = node.period, node.holding.reach
    # A bound far beyond all times skips nothing, and would overflow as a literal.
    farthest = 2**30 if node.schema.time.is_date else 2**61
    return Ticks(
        start - reach if abs(start - reach) < farthest and not node.holding.forever else DAWN,
        end + reach if abs(end + reach) < farthest else OPEN,
    )
