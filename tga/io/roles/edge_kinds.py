"""Find the ends of a table of labelled edges, and whether it has events, periods or no time."""

from collections.abc import Mapping

from physical.columns import PERIOD
from physical.kernels.arrays.tables import END, START
from tga.io.options import ColumnRef
from tga.io.roles.contents import holds_dates
from tga.io.roles.detection import has_start_and_end_times, likeliest
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.mapping import period_roles
from tga.io.roles.names import (
    is_named,
    is_named_for_joining,
    names_a_party,
    names_ids_of,
    normalized_name,
)
from tga.io.rows.raw_table import RawTable
from tga.io.table_spec import TableSpec
from tga.io.values import timesets
from tga.plan.schema import ENDS

_TIME = "time"


def ends_by_label(
    raw: RawTable, spec: TableSpec, labels: tuple[str, str], vertices: Mapping[str, MappedTable]
) -> dict[str, str]:
    """The `src` and `dst` columns that are named after a vertex label or its id column."""
    if labels[0] == labels[1] or not raw.has_header or set(ENDS) <= set(raw.names):
        return {}
    found = {}
    for role, label in zip(ENDS, labels, strict=True):
        theirs = normalized_name(vertices[label].roles["id"]) if label in vertices else "id"
        names = [
            n for n in raw.names if names_ids_of(n, label) or normalized_name(n) == theirs != "id"
        ]
        if len(names) == 1 and role not in spec.columns:
            found[role] = names[0]
    if len(set(found.values())) < len(found):
        return {}
    # The remaining end may be named for the part that it plays, such as "owner".
    missing = [role for role in ENDS if role not in {**spec.columns, **found}]
    taken = {*found.values(), *spec.columns.values()}
    parties = [name for name in raw.names if name not in taken and names_a_party(name)]
    return found | ({missing[0]: parties[0]} if len(missing) == len(parties) == 1 else {})


def edge_roles(raw: RawTable, spec: TableSpec) -> tuple[RawTable, dict[str, ColumnRef]]:
    """The table and the roles to find in it.

    The roles depend on whether its rows are events, have periods, have only starts or have no time.
    """
    named, ends = spec.columns, spec.given(*ENDS)
    if named.get(_TIME) is False:
        return raw, ends
    if _TIME in named and "duration" not in named:
        return raw, ends | spec.given(_TIME)
    if not raw.has_header and not named.keys() & {*PERIOD, "duration"}:
        return raw, ends if len(raw.names) == 2 else ends | {_TIME: None}

    def has(role: str) -> bool:
        names = [name for name in likeliest(raw, role, raw.names) if name not in named.values()]
        return role in named or any(holds_dates(raw, n) or is_named(n, role, True) for n in names)

    if "duration" in named:
        return raw, ends | {
            START: named.get(START, named.get(_TIME)),
            "duration": named["duration"],
        }
    is_period = has(START) and (has(END) or likeliest(raw, "duration", raw.names))
    if is_period or END in named or has_start_and_end_times(raw) or timesets.timeset_column(raw):
        return period_roles(raw, spec)
    times = likeliest(raw, _TIME, raw.names)
    if START in named or (has(START) and not any(is_named(name, _TIME) for name in times)):
        return raw, ends | spec.given(START)
    dated = times or [name for name in raw.names if holds_dates(raw, name)]
    # A row with "created_at" is an event, and one with "joined" or "as_of" begins a state.
    begins = len(dated) == 1 and is_named_for_joining(dated[0]) and not is_named(dated[0], _TIME)
    if len(dated) == 1 and (spec.per or (begins and "creat" not in normalized_name(dated[0]))):
        return raw, ends | {START: dated[0]}
    return raw, ends | {_TIME: None} if dated else ends
