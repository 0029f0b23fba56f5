"""Find the columns of a table without a header, by what they hold."""

import re
from collections.abc import Mapping
from itertools import combinations

from tga.errors import ReadError, listed
from tga.io import konect
from tga.io.roles.contents import NUMBER, change_column, holds_dates, holds_epoch_times, mostly
from tga.io.rows.raw_table import RawTable

_CONTACT_SECONDS = 20
"""SocioPatterns' badges report at this interval."""
_TELLING_ROWS = 20
"""The fewest rows from which a column counts as sorted, as fewer may be in order by chance."""


def columns_by_content(
    raw: RawTable, wanted: list[str], found: Mapping[str, str]
) -> dict[str, str]:
    """A column for each role in `wanted`, apart from the columns that are already `found`."""
    is_in_place = all(raw.names.index(found[role]) == konect.POSITIONS.get(role) for role in found)
    if raw.konect and raw.konect.weights and is_in_place and set(wanted) <= konect.POSITIONS.keys():
        return _as_in_konect(raw, wanted)
    free, chosen = [name for name in raw.names if name not in found.values()], {}
    if "op" in wanted and (name := change_column(raw, free)):
        chosen["op"], free = name, [other for other in free if other != name]
    ids = [role for role in wanted if role in ("src", "dst", "id")]
    times = [role for role in wanted if role in ("time", "start", "end")]
    if times:
        chosen |= zip(times, _time_columns(raw, free, len(times), len(ids)), strict=False)
    others = [name for name in free if name not in chosen.values()]
    has_times = all(role in chosen for role in times)
    if has_times and (ids == ["id"] or _are_first(raw, others, found, len(ids))):
        chosen |= zip(ids, others, strict=False)
    if missing := [role for role in wanted if role not in chosen and (has_times or role in times)]:
        first = listed(next(iter(raw.sample[name]), "") for name in raw.names)
        options = " and ".join(f"{role}=" for role in missing)
        raise ReadError(
            f"{raw.source} has no header, and begins {first}. "
            f"Set {options} to a position, counting from 0."
        )
    return chosen


def dated_columns(raw: RawTable) -> list[str]:
    """The columns after the first two that hold dates or epoch times."""
    return [
        name for name in raw.names[2:] if holds_dates(raw, name) or holds_epoch_times(raw, name)
    ]


def _as_in_konect(raw: RawTable, wanted: list[str]) -> dict[str, str]:
    if "time" in wanted and len(raw.names) <= konect.POSITIONS["time"]:
        raise ReadError(
            f"{raw.source} is a KONECT network without times, which would be in a fourth column. "
            "If another has them, set time= to its position, counting from 0."
        )
    return {role: raw.names[konect.POSITIONS[role]] for role in wanted}


def _time_columns(raw: RawTable, free: list[str], count: int, ids: int) -> list[str]:
    """Guess the `count` time columns among `free`.

    The result is empty if that is ambiguous. Dates are preferred, then epoch times, then the
    positions that SocioPatterns, SNAP and KONECT use.
    """
    numbers = [name for name in free if mostly(raw.sample[name], NUMBER.fullmatch)]
    dates = [name for name in free if holds_dates(raw, name)]
    epochs = [name for name in free if holds_epoch_times(raw, name)]
    if len(dates) > count:
        return []
    for fitting in (dates, epochs, numbers):
        if len(fitting) == count:
            return fitting
    if count == 1 and free and _is_contact_time(raw, free[0]):
        return free[:1]
    if len(free) != ids + count and not _is_like_konect(raw):
        return []
    # If the first of three columns is sorted and the other two share values, the time may come
    # first and not last, so the user must say.
    may_begin = (count, len(free)) == (1, 3) and _is_sorted(raw, free[0]) > _is_sorted(raw, free[2])
    if may_begin and _shared(raw, *free[1:]) > _shared(raw, *free[:2]):
        return []
    return free[-count:]


def _are_first(raw: RawTable, names: list[str], found: Mapping[str, str], count: int) -> bool:
    """Whether the first of these columns are the missing ends, and no others could be."""
    if len(names) <= count or not count or _is_like_konect(raw):
        return True
    if _is_contact_time(raw, raw.names[0]) and raw.names[0] not in names:
        return True
    given = [found[role] for role in ("src", "dst") if role in found]
    usual, *others = [(*given, *rest) for rest in combinations(names[:20], count)]
    rivals = [pair for pair in others if _kind(raw, pair[0]) == _kind(raw, pair[1]) is not None]
    if not rivals and _kind(raw, usual[0]) == _kind(raw, usual[1]):
        return True
    return _shared(raw, *usual) > max((_shared(raw, *pair) for pair in rivals), default=0)


def _kind(raw: RawTable, name: str) -> str | None:
    """Whether a column's ids would be "text" or "number", or None if it cannot hold ids.

    Dates, fractions and negative numbers are not ids.
    """
    cells = raw.sample[name]
    if not mostly(cells, NUMBER.fullmatch):
        return "text" if cells and not holds_dates(raw, name) else None
    return None if any(re.search(r"^-|[.,]\d*[1-9]", cell) for cell in cells) else "number"


def _shared(raw: RawTable, one: str, other: str) -> int:
    return len(set(raw.sample[one]) & set(raw.sample[other]))


def _is_like_konect(raw: RawTable) -> bool:
    return raw.comment_mark == "%" and len(raw.names) == 4


def _is_sorted(raw: RawTable, name: str) -> bool:
    numbers = [int(cell) for cell in raw.sample[name] if cell.isascii() and cell.isdigit()]
    return len(numbers) >= _TELLING_ROWS and numbers == sorted(numbers)


def _is_contact_time(raw: RawTable, name: str) -> bool:
    times = [int(cell) if cell.isascii() and cell.isdigit() else 1 for cell in raw.sample[name]]
    return any(times) and times == sorted(times) and not any(t % _CONTACT_SECONDS for t in times)
