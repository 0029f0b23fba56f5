"""The five kinds of best journey: paths whose edges follow each other in time."""

from pyspark.sql import DataFrame

from tga.algorithms.journeys.endpoints import Selection
from tga.algorithms.journeys.options import (
    JourneyOptions,
    Order,
    TraversalName,
    takes_journey_options,
)
from tga.algorithms.journeys.search import Objective, best_journeys
from tga.plan.base_graph import BaseGraph
from tga.time.domain import TimeLike
from tga.time.spans import Length


@takes_journey_options
def earliest_arrival(
    self: BaseGraph,
    sources: Selection,
    *,
    paths: bool = False,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Find how early each vertex can be reached by a time-respecting path.

    Args:
        sources: The vertices to start from: a list of ids, a condition on vertices, a table with an
            `id` column, or None for all.
        paths: Whether to add one best journey to each row, as the columns `path` and `edges`.
        start: The earliest time at which a journey may leave.
        end: The latest time at which a journey may arrive.
        traversal: How a journey uses an edge. With "presence", it can enter the edge whenever the
            edge exists, and crossing takes `delay`. With "trip", it leaves at the edge's start and
            arrives at the edge's end. The default is "trip" on a timetable from `read_gtfs`, and
            "presence" on any other graph.
        delay: The time that crossing an edge takes under "presence". By default, one tick.
        order: When a journey may take its next edge: at or after its arrival by the previous edge
            ("succeeds"), strictly after that arrival ("strictly_succeeds"), or if the periods of
            the two trips overlap ("overlaps").
        max_wait: The longest stay at a vertex on the way. By default there is no limit.

    Returns:
        `source, id, arrival` for each other vertex that a source reaches.

    Notes:
        These rules hold for all journeys. A string in `sources` is always a condition. A condition
        or a table with periods chooses the vertices for which it holds at some time between `start`
        and `end`. An id that the graph lacks reaches nothing.

        A vertex need not exist during a stay, and a journey may pass the time by going round a
        cycle; for an infectious period, use `spread`. In `delay` and `max_wait` a day is 24 hours,
        and months are refused. A trip without an end never arrives. Give trips a `key` before you
        store or merge them.

        A `max_wait` that is far shorter than edges which form cycles ends in an error. Integer
        times must lie within ±2⁶¹. A time index is used at vertices with at least
        `spark.tga.indexedDegree` edges, by default 64.

    >>> g = tga.examples.tiny()
    >>> g.earliest_arrival(["a"]).sort("id").show()
    +------+---+-------+
    |source| id|arrival|
    +------+---+-------+
    |     a|  b|      2|
    |     a|  c|      4|
    |     a|  d|      8|
    +------+---+-------+
    """
    options = JourneyOptions(start, end, traversal, delay, order, max_wait)
    return best_journeys(self._node, Objective.EARLIEST_ARRIVAL, sources, paths, options)


@takes_journey_options
def latest_departure(
    self: BaseGraph,
    targets: Selection,
    *,
    paths: bool = False,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Find how late one can leave each vertex and still reach a target.

    Args:
        targets: The vertices to reach: a list of ids, a condition on vertices, a table with an `id`
            column, or None for all.
        paths: Whether to add one best journey to each row, as the columns `path` and `edges`.
        start: The earliest time at which a journey may leave.
        end: The latest time at which a journey may arrive.
        traversal: How a journey uses an edge. With "presence", it can enter the edge whenever the
            edge exists, and crossing takes `delay`. With "trip", it leaves at the edge's start and
            arrives at the edge's end. The default is "trip" on a timetable from `read_gtfs`, and
            "presence" on any other graph.
        delay: The time that crossing an edge takes under "presence". By default, one tick.
        order: When a journey may take its next edge: at or after its arrival by the previous edge
            ("succeeds"), strictly after that arrival ("strictly_succeeds"), or if the periods of
            the two trips overlap ("overlaps").
        max_wait: The longest stay at a vertex on the way. By default there is no limit.

    Returns:
        `target, id, departure` for each other vertex that reaches a target. The departure is
        null if it stays possible for ever.

    >>> g = tga.examples.tiny()
    >>> g.latest_departure(["d"]).sort("id").show()
    +------+---+---------+
    |target| id|departure|
    +------+---+---------+
    |     d|  a|        4|
    |     d|  b|        6|
    |     d|  c|        8|
    +------+---+---------+
    """
    options = JourneyOptions(start, end, traversal, delay, order, max_wait)
    return best_journeys(self._node, Objective.LATEST_DEPARTURE, targets, paths, options)


@takes_journey_options
def fastest(
    self: BaseGraph,
    sources: Selection,
    *,
    paths: bool = False,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Find the least time from leaving a source to arriving at each vertex.

    Args:
        sources: The vertices to start from: a list of ids, a condition on vertices, a table with an
            `id` column, or None for all.
        paths: Whether to add one best journey to each row, as the columns `path` and `edges`.
        start: The earliest time at which a journey may leave.
        end: The latest time at which a journey may arrive.
        traversal: How a journey uses an edge. With "presence", it can enter the edge whenever the
            edge exists, and crossing takes `delay`. With "trip", it leaves at the edge's start and
            arrives at the edge's end. The default is "trip" on a timetable from `read_gtfs`, and
            "presence" on any other graph.
        delay: The time that crossing an edge takes under "presence". By default, one tick.
        order: When a journey may take its next edge: at or after its arrival by the previous edge
            ("succeeds"), strictly after that arrival ("strictly_succeeds"), or if the periods of
            the two trips overlap ("overlaps").
        max_wait: The longest stay at a vertex on the way. By default there is no limit.

    Returns:
        `source, id, duration` for each other vertex that a source reaches.

    >>> g = tga.examples.tiny()
    >>> g.fastest(["a"]).sort("id").show()
    +------+---+--------+
    |source| id|duration|
    +------+---+--------+
    |     a|  b|       1|
    |     a|  c|       2|
    |     a|  d|       4|
    +------+---+--------+
    """
    options = JourneyOptions(start, end, traversal, delay, order, max_wait)
    return best_journeys(self._node, Objective.FASTEST, sources, paths, options)


@takes_journey_options
def shortest_travel(
    self: BaseGraph,
    sources: Selection,
    *,
    paths: bool = False,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Find the least time spent on edges, without the waits, from a source to each vertex.

    Args:
        sources: The vertices to start from: a list of ids, a condition on vertices, a table with an
            `id` column, or None for all.
        paths: Whether to add one best journey to each row, as the columns `path` and `edges`.
        start: The earliest time at which a journey may leave.
        end: The latest time at which a journey may arrive.
        traversal: How a journey uses an edge. With "presence", it can enter the edge whenever the
            edge exists, and crossing takes `delay`. With "trip", it leaves at the edge's start and
            arrives at the edge's end. The default is "trip" on a timetable from `read_gtfs`, and
            "presence" on any other graph.
        delay: The time that crossing an edge takes under "presence". By default, one tick.
        order: When a journey may take its next edge: at or after its arrival by the previous edge
            ("succeeds"), strictly after that arrival ("strictly_succeeds"), or if the periods of
            the two trips overlap ("overlaps").
        max_wait: The longest stay at a vertex on the way. By default there is no limit.

    Returns:
        `source, id, duration` for each other vertex that a source reaches.

    >>> g = tga.examples.tiny()
    >>> g.shortest_travel(["a"]).sort("id").show()
    +------+---+--------+
    |source| id|duration|
    +------+---+--------+
    |     a|  b|       1|
    |     a|  c|       2|
    |     a|  d|       3|
    +------+---+--------+
    """
    options = JourneyOptions(start, end, traversal, delay, order, max_wait)
    return best_journeys(self._node, Objective.SHORTEST_TRAVEL, sources, paths, options)


@takes_journey_options
def fewest_hops(
    self: BaseGraph,
    sources: Selection,
    *,
    paths: bool = False,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Find the fewest edges in a time-respecting path from a source to each vertex.

    Args:
        sources: The vertices to start from: a list of ids, a condition on vertices, a table with an
            `id` column, or None for all.
        paths: Whether to add one best journey to each row, as the columns `path` and `edges`.
        start: The earliest time at which a journey may leave.
        end: The latest time at which a journey may arrive.
        traversal: How a journey uses an edge. With "presence", it can enter the edge whenever the
            edge exists, and crossing takes `delay`. With "trip", it leaves at the edge's start and
            arrives at the edge's end. The default is "trip" on a timetable from `read_gtfs`, and
            "presence" on any other graph.
        delay: The time that crossing an edge takes under "presence". By default, one tick.
        order: When a journey may take its next edge: at or after its arrival by the previous edge
            ("succeeds"), strictly after that arrival ("strictly_succeeds"), or if the periods of
            the two trips overlap ("overlaps").
        max_wait: The longest stay at a vertex on the way. By default there is no limit.

    Returns:
        `source, id, hops` for each other vertex that a source reaches.

    >>> g = tga.examples.tiny()
    >>> g.fewest_hops(["a"]).sort("id").show()
    +------+---+----+
    |source| id|hops|
    +------+---+----+
    |     a|  b|   1|
    |     a|  c|   2|
    |     a|  d|   3|
    +------+---+----+
    """
    options = JourneyOptions(start, end, traversal, delay, order, max_wait)
    return best_journeys(self._node, Objective.FEWEST_HOPS, sources, paths, options)
