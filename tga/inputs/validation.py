"""Finding rows that do not make a valid graph, and raising or repairing as the user chose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import column
from physical.flow import Flow
from physical.kernels.arrays import END, START
from physical.primitives.join import temporal_join
from physical.ve.conflicts import conflicting_rows
from tga.errors import IntegrityError, check_choice, warn
from tga.plan.schema import ENDS
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks, in_time

OnInvalid = Literal["raise", "repair", "trust"]

_SAMPLES = 5
_WIDEST_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Fault:
    """The rows that are wrong in one way, what they are called, and what repair does to them."""

    rows: DataFrame
    what: str
    remedy: str


def check_mode(on_invalid: object) -> None:
    """Raise unless this is a way to treat invalid rows."""
    check_choice("on_invalid", on_invalid, ("raise", "repair", "trust"))


def is_malformed(ids: Sequence[str]) -> Column:
    """Whether a row lacks an id or a start, or its period is empty."""
    return reduce(Column.__or__, _row_faults(ids).values())


def malformed(frame: DataFrame, ids: Sequence[str], noun: str) -> list[Fault]:
    """The faults that show in a row by itself."""
    faults, rest = [], frame
    for what, is_wrong in _row_faults(ids).items():
        faults.append(Fault(rest.where(is_wrong), f"{noun} {what}", "dropped"))
        rest = rest.where(~is_wrong)
    return faults


def conflicts(frame: DataFrame, keys: Sequence[str], time: TimeDomain, noun: str) -> Fault:
    """Well-formed rows that give one entity different values at one time."""
    rows = conflicting_rows(Flow.of(in_ticks(frame, time)), keys).frame
    what = f"{noun} with conflicting values at one time"
    return Fault(in_time(rows, time), what, "settled in favour of the later row")


def loose_edges(edges: Flow, vertices: Flow, time: TimeDomain) -> Fault:
    """The stretches in which an edge exists and one of its ends does not."""
    src, dst = ({end: "id"} for end in ENDS)
    without_src = temporal_join(edges, vertices, src, "anti")
    with_src = temporal_join(edges, vertices, src, "semi")
    rows = without_src.frame.unionByName(temporal_join(with_src, vertices, dst, "anti").frame)
    return Fault(in_time(rows, time), "edge period(s) outside the life of an end", "clipped")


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
    if on_invalid == "repair":
        repairs = (f"{rows:,} {fault.what}: {fault.remedy}" for fault, rows in found.items())
        warn(f"Repaired{where}: {'; '.join(repairs)}.")
        return
    lines, samples = [], []
    for fault, rows in found.items():
        examples, texts = _examples(fault.rows)
        samples += examples
        lines += [f"{rows:,} {fault.what}, such as:", *(f"  {text}" for text in texts)]
    raise IntegrityError(
        "\n".join([f"Invalid rows{where}. Fix them, or pass on_invalid='repair'.", *lines]),
        sum(found.values()),
        samples,
    )


def _row_faults(ids: Sequence[str]) -> dict[str, Column]:
    nulls = (column(name).isNull() for name in ids)
    return {
        "with a null id": reduce(Column.__or__, nulls, F.lit(False)),
        "with a null start": F.col(START).isNull(),
        "with start >= end": F.coalesce(F.col(START) >= F.col(END), F.lit(False)),
    }


def guarded(frame: DataFrame, ids: Sequence[str], role: str) -> DataFrame:
    """The frame, made to fail on a malformed row. Operators start no job, so cannot look first."""
    message = F.concat(
        F.lit(f"tga: {role} has a row with a null id, a null start or start >= end: "),
        F.to_json(F.struct(*map(column, (*ids, START, END))), {"ignoreNullFields": "false"}),
    )
    return frame.where(F.when(is_malformed(ids), F.raise_error(message)).otherwise(True))


def _examples(frame: DataFrame) -> tuple[list[object], list[str]]:
    """A few rows, and each as text in which times are Spark's, not the local machine's."""
    cells = [
        F.concat(F.lit(f"{name}="), F.coalesce(column(name).cast("string"), F.lit("null")))
        for name in frame.columns
    ]
    rows = frame.limit(_SAMPLES).select(F.struct("*"), F.concat_ws(", ", *cells)).collect()
    return [row[0] for row in rows], [row[1][:_WIDEST_SAMPLE] for row in rows]
