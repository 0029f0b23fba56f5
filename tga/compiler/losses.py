"""Warnings where a default or coalescing changes a number that a user would add up by hand.

Each first asks the plan whether that can happen at all. Only then does a job look at the rows, so
clean data never warns, and a query that reads no such value pays nothing.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql.types import NumericType

from physical.columns import PERIOD, RESERVED_PREFIX
from physical.flow import Flow
from physical.kernels.arrays import END, OPEN, START, Flags, periods
from physical.kernels.codes import shared_codes
from physical.kernels.grains import affects_totals, refines, splits_a_grain
from physical.kernels.measures import TOTALS, Measure
from physical.kernels.windows import EXISTS, Windows
from physical.primitives.resolve import resolve
from physical.primitives.split import split_and_coalesce, split_and_resolve
from tga.compiler import grids
from tga.compiler.grains import basis_of, countings_of, grains_of
from tga.compiler.scans import held_events
from tga.compiler.steps import COALESCED, DISJOINT
from tga.errors import listed, warn
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.grains import EXISTENCE, Basis, Cuts
from tga.plan.measures import COUNTS_GRAINS, Measures, wanted
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.grain import Grain

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

_ROWS = f"{RESERVED_PREFIX}rows"
_EACH_EVENT = "or keep each event as an edge of its own with key=True"


class Meeting(NamedTuple):
    """What one column held wherever several of its values met."""

    has_repeats: bool
    example: str
    """Two values that differ, and where; empty if there are none."""


def warn_of_dropped_events(node: n.Events, measures: Measures) -> None:
    """Where the default, which nobody chose, keeps the last of different numbers."""
    names = [measure.output for measure in wanted(measures, node.unasked)]
    if lossy := [name for name in names if _event_meetings(node)[name].example]:
        warn(
            f"Events that meet on one edge have different values of {listed(lossy)}, such as "
            f"{_event_meetings(node)[lossy[0]].example}, and only the last is kept. Add them up "
            f"with edge_agg={_sum_of(lossy[0])}, {_EACH_EVENT}. To keep the last without this "
            "warning, pass default='last'."
        )


def lacks_repeats(basis: Basis) -> bool:
    """Whether the default has made one value of several, all equal, and so has not warned."""
    met = (_event_meetings(log)[name] for log, name in basis.last_of)
    return basis.lacks_repeats or Meeting(True, "") in met


def warn_of_counted_repeats(basis: Basis, name: str) -> None:
    """Equal numbers that have become one are no loss until they are added up or counted."""
    if lacks_repeats(basis):
        columns = sorted(column for _, column in basis.last_of) or [name]
        warn(
            f"Events that met on one edge had the same {columns[0]!r}, which now counts only once. "
            f"Read the log with edge_agg={_sum_of(columns[0])}, {_EACH_EVENT}."
        )


def warn_of_counts(compiler: "Compiler", graph: n.Node, side: Side, measures: Measures) -> None:
    """`warn_of_counted_repeats`, for what these measures add up or count."""
    for _, name, function in measures:
        if name is not None and function in COUNTS_GRAINS:
            warn_of_counted_repeats(basis_of(compiler, graph, side, name), name)


def warn_of_window(compiler: "Compiler", node: n.Window, side: Side, measures: Measures) -> None:
    """Where a window cannot count what was measured as a user would."""
    for measure in measures if node.counts_grains else ():
        is_unasked = (side, measure.output) in node.unasked
        if measure.function not in COUNTS_GRAINS and not is_unasked:
            continue
        basis = basis_of(compiler, node.child, side, measure.input)
        subject = f"the {side}" if measure.input is None else repr(measure.input)
        if basis.is_mixed and not is_unasked:
            warn(
                f"The {measure.function} of {subject} counts each coalesced row once, however long "
                "it lasts, as the graphs that it comes from do not share a grain. Give them one, "
                "with the same resolution=, window() or grain=."
            )
        is_added = measure.function in TOTALS or is_unasked
        if is_added and basis.grain and _is_split(compiler, node, side, measure, basis.grain):
            effect = "is repeated in each" if is_unasked else "counts once, where the grain starts"
            warn(
                f"A grain ({basis.grain.name}) of {subject} straddles two windows, or a slice or a "
                f"change cuts it. Its value cannot be divided, and {effect}. For exact totals, use "
                "a finer resolution=, or windows of whole grains, as with origin='calendar'."
            )
    warn_of_counts(compiler, node.child, side, measures)
    _warn_of_dropped_states(compiler, node, side, measures)


def warn_of_shared_starts(
    compiler: "Compiler", graph: n.Node, side: Side, expressions: Iterable[Expression]
) -> None:
    """Where an expression takes the start of a row of several grains for the time of them all."""
    for expression in expressions:
        own = (path[-1] for path in expression.reads if len(path) == 1 or path[0] == "edge")
        bounds = set(own).intersection(PERIOD)
        if bounds != {START}:
            continue
        properties = graph.schema[side].properties
        names = [name for name, kind in properties.items() if isinstance(kind, NumericType)]
        if side is EDGES:  # When a vertex first appeared is a fair question; an edge is an event.
            names.append(EXISTENCE)
        for grain in {grains_of(compiler, graph).of(side, name).grain for name in names}:
            if grain and _has_long_states(compiler, graph, side, grain):
                warn_of_start(expression.text, side, grain)
                return


def warn_of_start(text: str, side: Side, grain: Grain) -> None:
    """For rows that are known to last several grains."""
    each_event = f", {_EACH_EVENT}" if side is EDGES else ""
    warn(
        f"{text!r} sees the start of a coalesced row, and some rows of the {side} stand for "
        f"several grains ({grain.name}) in a row. Choose times with slice(), take a row for each "
        f"grain from by_period(){each_event}."
    )


def warn_of_merged_events(compiler: "Compiler", graph: n.Node, operator: str) -> None:
    """Where an operator takes each row of the edges for one event, from its start to its end."""
    grain = basis_of(compiler, graph, EDGES, None).grain
    if grain and _has_long_states(compiler, graph, EDGES, grain):
        warn_of_whole_rows(operator, grain)


def warn_of_whole_rows(operator: str, grain: Grain) -> None:
    """For edges that are known to last several grains."""
    warn(
        f"Some edges are one row for several grains ({grain.name}) in a row, and {operator} takes "
        "each as a whole, so it misses the paths that use only one of those grains. To follow each "
        "event, read the log with key=True."
    )


def lasts_several_grains(rows: Flow, grain: Grain) -> bool:
    """Whether some row reaches into more than one."""
    grid = grain.grid

    def is_long(table: pa.Table) -> Flags:
        start, end = periods(table)
        return (end == OPEN) | (grid.bound(grid.number(start) + 1) < end)

    return _has_row(rows.select([*PERIOD]), is_long)


def shares_a_grain(rows: Flow, keys: Sequence[str], grain: Grain) -> bool:
    """Whether some key has several rows in one grain."""
    whole = split_and_coalesce(rows.select([*keys, *PERIOD]), Windows(grain.grid))
    counted = resolve(whole, keys, [Measure(_ROWS, None, "count")])
    return _has_row(counted, lambda table: table[_ROWS].to_numpy() > 1)


def _has_long_states(compiler: "Compiler", graph: n.Node, side: Side, grain: Grain) -> bool:
    def look() -> bool:
        return lasts_several_grains(compiler.at().states(graph, side).flow, grain)

    return graph.remember(("has long states", side, grain), look)


def _is_split(
    compiler: "Compiler", node: n.Window, side: Side, measure: Measure, grain: Grain
) -> bool:
    windows, graph, grid = grids.windows_of(compiler, node), node.child, grain.grid
    is_whole = grains_of(compiler, graph).cuts == Cuts.NONE and refines(grid, windows.grid)
    if grain.is_tick or is_whole:
        return False
    open_end = node.size.open_end if isinstance(node.size, n.Stretch) else OPEN
    name, function = measure.input, measure.function

    def splits(table: pa.Table) -> Flags:
        start, end = periods(table)
        end = np.where(end == open_end, OPEN, end)
        is_split = splits_a_grain(start, end, windows.grid, windows.horizon, grid)
        return is_split & affects_totals(table[name or START], function)

    def look() -> bool:
        return _has_row(compiler.at().rows(graph, side, [name or ""], COALESCED).flow, splits)

    return node.remember(("is split", side, name, function), look)


def _warn_of_dropped_states(
    compiler: "Compiler", node: n.Window, side: Side, measures: Measures
) -> None:
    names = [measure.output for measure in measures if (side, measure.output) in node.unasked]
    if not names:
        return
    keys, probes = node.schema[side].keys, _probes({name: name for name in names})
    countings = countings_of(compiler, node, side, probes)
    rows = compiler.at().rows(node.child, side, names, DISJOINT).flow
    windows = grids.windows_of(compiler, node)
    found = _meetings(
        split_and_resolve(rows, keys, windows, EXISTS, probes, node.schema.time.type, countings),
        side,
        names,
    )
    for name, (has_repeats, example) in found.items():
        if example or (has_repeats and _probe("count", name) in countings):
            argument = "vertex_agg" if side is VERTICES else "edge_agg"
            such_as = f", such as {example}" if example else ""
            warn(
                f"A window holds several values of {name!r}{such_as}, and only the last is kept. "
                f"Add them up with {argument}={_sum_of(name)}, or pass default='last'."
            )


def _event_meetings(node: n.Events) -> dict[str, Meeting]:
    """For all of a log's unasked columns, in one job."""

    def look() -> dict[str, Meeting]:
        inputs = {m.output: str(m.input) for m in wanted(node.measures, node.unasked)}
        probes = _probes(inputs)
        events = held_events(node, probes, node.conditions).flow
        return _meetings(resolve(events, node.schema.edges.keys, probes), EDGES, list(inputs))

    return node.remember("meetings", look)


def _probes(inputs: dict[str, str]) -> Measures:
    functions = "count", "min", "max"
    return tuple(Measure(_probe(f, name), inputs[name], f) for name in inputs for f in functions)


def _probe(function: str, name: str) -> str:
    return f"{RESERVED_PREFIX}{function} {name}"


def _meetings(probed: Flow, side: Side, names: Sequence[str]) -> dict[str, Meeting]:
    def witnesses(table: pa.Table, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The first row in which several values met, and the first in which they differed."""
        least, greatest = shared_codes(table, [_probe("min", name)], table, [_probe("max", name)])
        are_several = table[_probe("count", name)].to_numpy() > 1
        return np.flatnonzero(are_several)[:1], np.flatnonzero(least != greatest)[:1]

    def few(table: pa.Table) -> pa.Table:
        return table.take(np.concatenate([row for name in names for row in witnesses(table, name)]))

    table, found = probed.map(few).frame.drop(START, END).toArrow(), {}
    for name in names:
        repeated, differing = witnesses(table, name)
        example = ""
        for row in table.take(differing).to_pylist():
            where = " to ".join(repr(row[each]) for each in side.ids)
            example = f"{row[_probe('min', name)]} and {row[_probe('max', name)]} for {where}"
        found[name] = Meeting(bool(len(repeated)), example)
    return found


def _has_row(rows: Flow, mask: Callable[[pa.Table], Flags]) -> bool:
    first = rows.map(lambda table: table.filter(mask(table)).slice(0, 1))
    return first.select([*PERIOD]).frame.count() > 0


def _sum_of(name: str) -> str:
    return repr({name: "sum"})
