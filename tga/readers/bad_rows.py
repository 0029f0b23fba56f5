"""Rows of a file that give no edge: errors, or a table's totals and units."""

from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import column, columns_named, select
from tga.errors import warn
from tga.inputs import validation
from tga.inputs.validation import Fault, OnInvalid
from tga.readers import values
from tga.readers.inference import MappedTable, TableProfile
from tga.readers.raw_table import FILE, PROBLEM
from tga.readers.times import TimeParser

_TOTAL = r"(?iu)^((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|totalt|итого|合計|合计):?$"


def without_bad_rows(
    table: MappedTable,
    profile: TableProfile,
    profiled: TimeParser,
    parser: TimeParser,
    are_whole: bool,
    on_invalid: OnInvalid,
) -> MappedTable:
    """The table itself if all rows are good. Otherwise this raises, or warns of what it skips."""
    ids_with_nulls = [name for name in table.ids if are_whole and profile.null_markers.get(name)]
    if profile.readable[profiled] == profile.rows and not ids_with_nulls:
        return table
    frame = table.raw.frame
    problems = [F.col(PROBLEM)] if PROBLEM in frame.columns else []
    for role, name in table.roles.items():
        if role == "end":
            continue
        has_value = table.has(role)
        if name in ids_with_nulls:
            has_value &= ~values.is_missing(column(name))
        problems.append(F.when(~has_value, f"no {role}"))
    problem = F.coalesce(*problems, F.when(~table.is_readable(parser), "unreadable time"))
    shown = {"[file]": F.col(FILE)} if FILE in frame.columns else {}
    shown |= {"[problem]": problem} | columns_named(table.raw.names)
    bad, is_no_data = frame.where(problem.isNotNull()), _is_total_or_units(table)
    fault = Fault(select(bad.where(~is_no_data), shown), "row(s) that cannot be read", "skipped")
    furniture = Fault(bad.where(is_no_data), "", "")
    found = validation.count([fault, furniture])
    if count := found.pop(furniture, 0):
        example = _as_text(furniture.rows, table.raw.names)
        warn(f"Skipped {count:,} row(s) of totals or units in {table.raw.source}: {example!r:.80}.")
    validation.report(found, "repair" if on_invalid == "repair" else "raise", table.raw.source)
    return replace(table, raw=replace(table.raw, frame=frame.where(problem.isNull())))


def _is_total_or_units(table: MappedTable) -> Column:
    """A row whose ids and times are blank, and which says "Total" or has no digit at all."""
    cells = {name: F.coalesce(column(name).cast("string"), F.lit("")) for name in table.raw.names}
    is_blank = F.forall(
        F.array(*(cells[name] for name in table.roles.values())),
        lambda cell: cell.rlike(_TOTAL) | ~cell.rlike(r"[\p{L}\p{N}]"),
    )
    row = F.array(*cells.values())
    says_total = F.exists(row, lambda cell: cell.rlike(_TOTAL))
    is_well_formed = F.col(PROBLEM).isNull() if PROBLEM in table.raw.frame.columns else F.lit(False)
    return is_well_formed & is_blank & (says_total | ~F.concat_ws("", row).rlike(r"\d"))


def _as_text(rows: DataFrame, names: list[str]) -> str:
    return rows.select(F.concat_ws(" ", *(column(name).cast("string") for name in names))).head(1)[
        0
    ][0]
