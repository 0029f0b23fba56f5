"""The rows of a source that matter for its period, as filters that Spark takes into its scan."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD, columns_named, select, types_of
from physical.flow import Flow
from physical.kernels.arrays import END, MIN_TICK, OPEN, START
from physical.primitives.clip import clip
from physical.primitives.edges import TIME, from_events, lesser_end_first
from tga.compiler.steps import OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.expressions import Expression, where
from tga.plan.measures import Measures, inputs_of
from tga.plan.schema import EDGES, Side
from tga.time.domain import ALWAYS, Ticks
from tga.time.frames import in_ticks


def events_in_period(node: n.Events) -> DataFrame:
    """The node's frame without events that cannot hold during its period."""
    frame, time, (start, end) = node.frame, node.schema.time, times_that_matter(node)
    frame = frame if start == MIN_TICK else frame.where(F.col(TIME) >= time.literal(start))
    return frame if end == OPEN else frame.where(F.col(TIME) < time.literal(end))


def rows_in_period(node: n.EdgeTable | n.VertexTable) -> DataFrame:
    """The node's rows that overlap its period, in ticks."""
    frame = node.frame if node.stored is None else node.stored.frame(node.period)
    time = node.schema.time
    if node.period.start != MIN_TICK:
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
        start - reach if abs(start - reach) < farthest and not node.holding.forever else MIN_TICK,
        end + reach if abs(end + reach) < farthest else OPEN,
    )


def scan_label(node: n.Source | n.VertexTable, side: Side, details: list[str]) -> str:
    """The primitive that `explain` shows for a scan."""
    return ", ".join([f"scan {side}", *(["sliced"] if node.period != ALWAYS else []), *details])


def held_events(node: n.Events, measures: Measures, conditions: tuple[Expression, ...]) -> Step:
    """The events that meet the conditions, with their periods and what the measures read."""
    names = [*node.schema.edges.keys, *sorted(inputs_of(measures))]
    is_direct = node.files is not None and not conditions and set(names) <= set(node.files.names)

    def scan() -> Flow:
        events = (
            _read_directly(node, names) if is_direct else _read_by_spark(node, names, conditions)
        )
        flow = from_events(events, node.holding)
        return clip(flow if measures else flow.select([*names, *PERIOD]), *node.period)

    details = ["in Arrow"] if is_direct else [f"where {each.text}" for each in conditions]
    return Step(
        "from_events",
        scan_label(node, EDGES, details),
        [],
        scan,
        OVERLAPPING,
        size_of=(node, EDGES),
    )


def _read_by_spark(node: n.Events, names: list[str], conditions: tuple[Expression, ...]) -> Flow:
    frame = where(events_in_period(node), conditions)
    return Flow.of(
        select(frame, columns_named(names) | {TIME: node.schema.time.ticks(F.col(TIME))})
    )


def _read_directly(node: n.Events, names: list[str]) -> Flow:
    assert node.files is not None
    types = types_of(node.frame)
    files = node.files.overlapping(TIME, *times_that_matter(node))
    flow = files.flow({name: types[name] for name in names} | {TIME: LongType()})
    return flow if node.schema.directed else lesser_end_first(flow)
