"""Finding rows that do not make a valid graph, and raising or repairing as the user chose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import RESERVED_PREFIX, column
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START, periods
from physical.kernels.temporal.grain_counts import are_off_grid
from physical.kernels.temporal.measures import Measure
from physical.primitives.conflicts import conflicting_rows
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve
from tga.errors import IntegrityError, check_choice, warn
from tga.plan.schema import ENDS, Relation
from tga.tables.closed_periods import CLOSED_ADVICE
from tga.tables.keys import ADVICE
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks, in_time
from tga.time.grain import Grain

OnInvalid = Literal["raise", "repair", "trust"]

_SAMPLES = 5
_ROWS = f"{RESERVED_PREFIX}rows"
_WIDEST_SAMPLE = 200
_EMPTY = "with start >= end"


@dataclass(frozen=True, eq=False)
class Fault:
    """One kind of invalid row: the rows, their description, and what repair does to them."""

    rows: DataFrame
    what: str
    remedy: str
    advice: str = ""
    """What the user can do instead of repairing."""


def check_mode(on_invalid: object) -> None:
    """Raise unless this is a way to treat invalid rows."""
    check_choice("on_invalid", on_invalid, ("raise", "repair", "trust"))


def is_malformed(ids: Sequence[str]) -> Column:
    """Whether a row lacks an id or a start, or its period is empty."""
    return reduce(Column.__or__, _row_faults(ids).values())


def malformed(frame: DataFrame, ids: Sequence[str], noun: str) -> list[Fault]:
    """The faults of single rows: a null id, a null start, or an empty period."""
    faults, rest = [], frame
    for what, is_wrong in _row_faults(ids).items():
        advice = CLOSED_ADVICE if what == _EMPTY else ""
        faults.append(Fault(rest.where(is_wrong), f"{noun} {what}", "dropped", advice))
        rest = rest.where(~is_wrong)
    return faults


def conflicts(frame: DataFrame, keys: Sequence[str], time: TimeDomain, noun: str) -> Fault:
    """Well-formed rows that give one entity different values at one time."""
    rows = conflicting_rows(Flow.of(in_ticks(frame, time)), keys).frame
    what = f"{noun} with conflicting values at one time"
    advice = ADVICE if ENDS[0] in keys else ""
    return Fault(in_time(rows, time), what, "settled in favour of the later row", advice)


def off_the_grain(edges: DataFrame, grain: Grain, time: TimeDomain) -> Fault:
    """Well-formed rows that start or end inside a period of the declared grain."""
    flow, grid = Flow.of(in_ticks(edges, time)), grain.grid
    rows = flow.keep_rows(lambda table: are_off_grid(grid, *periods(table))).frame
    what = f"edge row(s) that start or end inside a grain ({grain.name})"
    advice = (
        "If the grains do not follow the calendar, say so, as in grain='1 month from 2024-01-20'."
    )
    return Fault(in_time(rows, time), what, "kept, with each grain that they touch", advice)


def overlaps(edges: DataFrame, keys: Sequence[str], time: TimeDomain) -> Fault:
    """The periods in which an edge has several rows."""
    rows = Flow.of(in_ticks(edges.select(*map(column, keys), START, END), time))
    several = resolve(rows, keys, [Measure(_ROWS, None, "count")]).frame
    several = several.where(F.col(_ROWS) > 1).drop(_ROWS)
    return Fault(in_time(several, time), "period(s) in which an edge has several rows", "merged")


def repeats(edges: DataFrame, relation: Relation, time: TimeDomain) -> Fault:
    """The fault of equal rows for one edge at one time: two measurements would count as one."""
    rows = overlaps(edges, [*relation.keys, *relation.properties], time).rows
    advice = f"With grain=, add such rows up first. {ADVICE}"
    return Fault(rows, "period(s) in which an edge has equal rows", "counted once", advice)


def loose_edges(edges: Flow, vertices: Flow, time: TimeDomain) -> Fault:
    """Dangling edges: the periods in which an edge exists and one of its ends does not."""
    src, dst = ({end: "id"} for end in ENDS)
    without_src = temporal_join(edges, vertices, src, "anti")
    with_src = temporal_join(edges, vertices, src, "semi")
    rows = without_src.frame.unionByName(temporal_join(with_src, vertices, dst, "anti").frame)
    advice = "An edge's src and dst must be among the vertices for as long as the edge lasts."
    return Fault(
        in_time(rows, time), "edge period(s) outside the life of an end", "clipped", advice
    )


def count(faults: Sequence[Fault]) -> dict[Fault, int]:
    """The faults that occur, with their numbers of rows; all are counted in one query."""
    tagged = (fault.rows.select(F.lit(i).alias("fault")) for i, fault in enumerate(faults))
    totals = [F.count_if(F.col("fault") == i) for i in range(len(faults))]
    counts = reduce(DataFrame.union, tagged).agg(*totals).collect()[0]
    return {fault: rows for fault, rows in zip(faults, counts, strict=True) if rows}


def report(found: Mapping[Fault, int], on_invalid: OnInvalid, source: str = "") -> None:
    """Raise with counts and sample rows, or warn with counts."""
    if not found:
        return
    where = f" in {source}" if source else ""
    advice = "".join(dict.fromkeys(f" {fault.advice}" for fault in found if fault.advice))
    if on_invalid == "repair":
        repairs = (f"{rows:,} {fault.what}: {fault.remedy}" for fault, rows in found.items())
        warn(f"Repaired{where}: {'; '.join(repairs)}.{advice}")
        return
    lines, samples = [], []
    for fault, rows in found.items():
        examples, texts = _examples(fault.rows)
        samples += examples
        lines += [f"{rows:,} {fault.what}, such as:", *(f"  {text}" for text in texts)]
    raise IntegrityError(
        "\n".join([f"Invalid rows{where}. Fix them, or pass on_invalid='repair'.{advice}", *lines]),
        sum(found.values()),
        samples,
    )


def _row_faults(ids: Sequence[str]) -> dict[str, Column]:
    nulls = (column(name).isNull() for name in ids)
    return {
        "with a null id": reduce(Column.__or__, nulls, F.lit(False)),
        "with a null start": F.col(START).isNull(),
        _EMPTY: F.coalesce(F.col(START) >= F.col(END), F.lit(False)),
    }


def raise_on_malformed_rows(frame: DataFrame, ids: Sequence[str], role: str) -> DataFrame:
    """Make the frame raise on a malformed row when it is computed.

    Operators start no Spark job, so they cannot check beforehand.
    """
    message = F.concat(
        F.lit(f"tga: {role} has a row with a null id, a null start or start >= end: "),
        F.to_json(F.struct(*map(column, (*ids, START, END))), {"ignoreNullFields": "false"}),
    )
    return frame.where(F.when(is_malformed(ids), F.raise_error(message)).otherwise(True))


def _examples(frame: DataFrame) -> tuple[list[object], list[str]]:
    """A few rows, and each as text. Times are formatted by Spark, in the session's zone."""
    cells = [
        F.concat(F.lit(f"{name}="), F.coalesce(column(name).cast("string"), F.lit("null")))
        for name in frame.columns
    ]
    rows = frame.limit(_SAMPLES).select(F.struct("*"), F.concat_ws(", ", *cells)).collect()
    return [row[0] for row in rows], [row[1][:_WIDEST_SAMPLE] for row in rows]
