"""Find the column for each role: src, dst, id, time, start, end, duration and op."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from tga.errors import ReadError, listed
from tga.io.options import ColumnRef
from tga.io.roles.contents import date_and_clock, holds_dates, holds_times
from tga.io.roles.headerless import columns_by_content
from tga.io.roles.names import (
    Likeness,
    is_named,
    likeness,
    names_ids_of,
    normalized_name,
    pairs_of_ends,
    usual_pairs_among,
    words_of,
)
from tga.io.rows.raw_table import RawTable
from tga.io.text.dialect_detection import LayoutHints
from tga.io.values.time_choice import TimeHints
from tga.plan.schema import ENDS

ID_ROLES, TIME_ROLES = ("src", "dst", "id"), ("time", "start", "end")


def layout_hints(
    given: Mapping[str, ColumnRef], least_columns: int, things: Collection[str] = ()
) -> LayoutHints:
    """The hints for finding the header of a table that has the roles in `given`.

    `things` are kinds of vertex, such as "Account", after which id columns may be named.
    """
    return LayoutHints(partial(_roles_in, dict(given), tuple(things)), least_columns)


def has_column(raw: RawTable, role: str, clearly: bool = False) -> bool:
    """Whether some column has a usual name for the role."""
    return any(is_named(name, role, clearly) for name in raw.names)


def has_start_and_end_times(raw: RawTable) -> bool:
    """Whether two columns are named as a start and an end, and hold dates or epoch times."""
    named = (likeliest(raw, role, raw.names) for role in ("start", "end"))
    return all(names and holds_times(raw, names[0]) for names in named)


def find_columns(
    raw: RawTable, given: Mapping[str, ColumnRef], wishes: TimeHints
) -> dict[str, str]:
    """The column for each role. It is an error if none fits, or several do.

    A role gets the column given by name or position, else one with a usual name, or without a
    header one whose cells fit.
    """
    found = {role: raw.column(ref, role) for role, ref in given.items() if ref is not None}
    if len(set(found.values())) < len(found):
        raise ReadError(f"{listed(found)} must be different columns, not {listed(found.values())}.")
    wanted = [role for role in given if role not in found]
    if wanted and not raw.has_header:
        found |= columns_by_content(raw, wanted, found)
    elif set(ENDS) <= set(given):
        found |= _ends_by_name(raw, found, needs_start="start" in wanted)
    for role in [role for role in wanted if role not in found]:
        free = [name for name in raw.names if name not in found.values()]
        if role == "time" or (role == "start" and "duration" in given):
            fitting = _times_by_name(raw, free, wishes, role)
        else:
            fitting = likeliest(raw, role, free)
        found[role] = single_column_or_raise(raw, role, fitting)
    return {role: found[role] for role in given}


def likeliest(raw: RawTable, role: str, free: Collection[str]) -> list[str]:
    """The columns among `free` whose names fit the role best. There are several if they tie."""
    if role in free:
        return [role]
    ranks = _candidates(raw, role, free)
    fitting = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if role in TIME_ROLES and len(fitting) > 1:
        fitting = [name for name in fitting if holds_times(raw, name)] or fitting
        return _one_per_date_clock_pair(raw, fitting)
    return fitting


def single_column_or_raise(raw: RawTable, role: str, fitting: Sequence[str]) -> str:
    """The only column in `fitting`. Raises if no column fits the role, or several do."""
    if len(fitting) != 1:
        doubt = f"Either of {listed(fitting)} could be" if fitting else "No column looks like"
        raise ReadError(
            f"{doubt} the {role} in {raw.source}, whose columns are {listed(raw.names)}. "
            f"Name it with {role}=."
        )
    return fitting[0]


def _roles_in(given: Mapping[str, ColumnRef], things: Collection[str], cells: Sequence[str]) -> int:
    def fits(cell: str, role: str, ref: ColumnRef) -> bool:
        if isinstance(ref, str) and not ref.isdigit():
            return cell.lower() == ref.strip().lower()
        return is_named(cell, role)

    named = {cell for cell in cells for role, ref in given.items() if fits(cell, role, ref)}
    named |= {cell for cell in cells for thing in things if names_ids_of(cell, thing)}
    if "id" in given:
        named |= {cell for cell in cells if words_of(cell)[1:][-1:] == ["id"]}
    if named and given.get("src", "") is None:
        named.update(*pairs_of_ends(cells)[:1])
    return len(named)


def _ends_by_name(raw: RawTable, found: Mapping[str, str], needs_start: bool) -> dict[str, str]:
    """The `src` and `dst` columns, if their names form a pair such as "buyer" and "seller".

    The result is empty if there is no pair, or if each end has a usual name by itself.
    """
    free = [name for name in raw.names if name not in found.values()]
    own = [likeliest(raw, role, free) for role in ENDS if role not in found]
    if all(len(names) == 1 for names in own):
        # Columns named "from" and "to" may hold the period, with the ends in another pair.
        is_only_start = needs_start and likeliest(raw, "start", free) in own
        is_period = (n[0].lower() in ("from", "to") and holds_dates(raw, n[0]) for n in own)
        if not (is_only_start or any(is_period)):
            _check_no_rival(raw, [names[0] for names in own], free)
            return {}
    for pair in pairs_of_ends(raw.names):
        ends = dict(zip(ENDS, pair, strict=True))
        if all(found[r] == name if r in found else name in free for r, name in ends.items()):
            return ends
    return {}


def _check_no_rival(raw: RawTable, ends: list[str], free: list[str]) -> None:
    """Raise if another pair of columns is also named like the ends of an edge.

    For example, "origin" may be a country in a table that also has "sender_account".
    """
    if len(ends) < 2 or tuple(map(normalized_name, ends)) in (ENDS, ("source", "target")):
        return
    words = {word for name in ends for word in words_of(name)} - {"id"}
    for rival in usual_pairs_among([name for name in free if name not in ends]):
        if words.isdisjoint(word for name in rival for word in words_of(name)):
            raise ReadError(
                f"The ends in {raw.source} could be {listed(ends)} or {listed(rival)}. Name them "
                "with src= and dst=."
            )


def _candidates(raw: RawTable, role: str, free: Collection[str]) -> dict[str, Likeness]:
    ranks = {name: rank for name in free if (rank := likeness(name, role)) is not None}

    def fits(name: str) -> bool:
        is_empty_end = role == "end" and not raw.sample[name]
        return role == "duration" or holds_times(raw, name) or is_empty_end

    return {name: rank for name, rank in ranks.items() if rank < Likeness.IF_A_TIME or fits(name)}


def _times_by_name(raw: RawTable, free: list[str], wishes: TimeHints, role: str) -> list[str]:
    """The candidates for the time column, usually those with the likeliest names.

    If those hold only counters, columns with dates or epoch times replace or join them.
    """
    starts = likeliest(raw, "start", free)
    named = likeliest(raw, "time", free)
    is_weak = not any(is_named(name, "time") for name in named)
    if starts and (role == "start" or (is_weak and has_start_and_end_times(raw))):
        return starts
    if not named:
        return _one_per_date_clock_pair(raw, [name for name in free if holds_dates(raw, name)])
    if wishes.wants_ticks or any(holds_times(raw, name) for name in named):
        return named
    ranks = _candidates(raw, "time", [name for name in free if name not in named])
    real = [n for n, rank in ranks.items() if rank < Likeness.IF_NO_OTHER and holds_times(raw, n)]
    # A year or a day may be just a part of the time in another column.
    if not real and normalized_name(named[0]) in ("year", "day"):
        return named + list(ranks)
    if not real and wishes.wants_calendar:
        return named + [name for name in free if name not in named and holds_dates(raw, name)]
    is_counter_unlikely = wishes.wants_calendar or not is_named(named[0], "time", clearly=True)
    return real if real and is_counter_unlikely else named + real


def _one_per_date_clock_pair(raw: RawTable, names: list[str]) -> list[str]:
    """The names, with only one column kept of each pair of a date and its time of day."""
    pairs = {name: date_and_clock(raw, name) or name for name in names}
    return list({pair: name for name, pair in pairs.items()}.values())
