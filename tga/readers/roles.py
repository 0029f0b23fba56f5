"""Find the column for each role: src, dst, id, time, start, end and op."""

import re
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial

from tga.errors import ReadError, listed
from tga.plan.schema import ENDS
from tga.readers import konect
from tga.readers.names import Likeness, is_named, likeness, pairs_of_ends
from tga.readers.raw_table import RawTable
from tga.readers.text.layout import LayoutHints
from tga.readers.time_columns import DATE, EPOCH, holds_dates, holds_times, mostly

ColumnRef = str | int | None

ID_ROLES, TIME_ROLES = ("src", "dst", "id"), ("time", "start", "end")
ADDITIONS = "+ 1 +1 a i add added addition insert inserted create created open up on true"
DELETIONS = "- -1 0 d r del delete deleted deletion remove removed removal close down off false"

_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
_CONTACT_SECONDS = 20
"""SocioPatterns' badges report at this interval."""


class TimeWanted(Enum):
    """What the user's other arguments say about the time."""

    ANY = auto()
    CALENDAR = auto()
    AS_TOLD = auto()
    """There is a `time_format`, or a length in ticks, so a counter may well be meant."""


def layout_hints(given: Mapping[str, ColumnRef], least_columns: int) -> LayoutHints:
    """The hints for finding the header of a table that has these roles."""
    return LayoutHints(partial(_roles_in, dict(given)), least_columns)


def has_column(raw: RawTable, role: str, clearly: bool = False) -> bool:
    """Whether some column has a usual name for the role."""
    return any(is_named(name, role, clearly) for name in raw.names)


def has_trips(raw: RawTable) -> bool:
    """Whether two columns are named as a start and an end, and hold real times."""
    named = (_likeliest(raw, role, raw.names) for role in ("start", "end"))
    return all(names and holds_times(raw, names[0]) for names in named)


def dated_columns(raw: RawTable) -> list[str]:
    """The columns after the first two that hold dates or epoch times."""
    is_time = re.compile(f"{DATE.pattern}|{EPOCH.pattern}").fullmatch
    return [name for name in raw.names[2:] if mostly(raw.sample[name], is_time)]


def find_columns(
    raw: RawTable, given: Mapping[str, ColumnRef], time: TimeWanted
) -> tuple[dict[str, str], list[str]]:
    """The column for each role, and warnings about guesses.

    A role gets the column given by name or position, else one with a usual name, or without a
    header one whose cells fit.
    """
    found = {role: given_column(raw, role, ref) for role, ref in given.items() if ref is not None}
    if len(set(found.values())) < len(found):
        raise ReadError(f"{listed(found)} must be different columns, not {listed(found.values())}.")
    wanted, guesses = [role for role in given if role not in found], []
    is_konect = raw.konect and raw.konect.weights and set(wanted) <= konect.POSITIONS.keys()
    if is_konect and not raw.has_header and all(_is_at(raw, r, found[r]) for r in found):
        found |= _as_in_konect(raw, wanted)
    elif wanted and not raw.has_header:
        found |= _by_content(raw, wanted, [n for n in raw.names if n not in found.values()])
        taken = ", ".join(f"{role}={raw.names.index(found[role])}" for role in wanted)
        guesses = [f"{raw.source} has no header. Set {taken} to confirm the columns taken."]
    elif set(ENDS) <= set(given):
        found |= _ends_by_name(raw, found)
    for role in [role for role in wanted if role not in found]:
        free = [name for name in raw.names if name not in found.values()]
        if role == "time":
            found[role], guesses = _time_by_name(raw, free, time)
        else:
            found[role] = _only(raw, role, _likeliest(raw, role, free))
    return {role: found[role] for role in given}, guesses


def change_column(raw: RawTable, names: Sequence[str]) -> str | None:
    """The one of these columns whose cells, not all digits, say "add" and "delete"."""
    words = f"{ADDITIONS} {DELETIONS}".split()
    fitting = [n for n in names if _all(raw.sample[n], lambda cell: cell.lower() in words)]
    fitting = [name for name in fitting if not _all(raw.sample[name], _NUMBER.fullmatch)]
    return fitting[0] if len(fitting) == 1 else None


def _roles_in(given: Mapping[str, ColumnRef], cells: Sequence[str]) -> int:
    def fits(cell: str, role: str, ref: ColumnRef) -> bool:
        if isinstance(ref, str) and not ref.isdigit():
            return cell.lower() == ref.strip().lower()
        return is_named(cell, role)

    return len({cell for cell in cells for role, ref in given.items() if fits(cell, role, ref)})


def _ends_by_name(raw: RawTable, found: Mapping[str, str]) -> dict[str, str]:
    """The ends that are named as a pair, unless each has a usual name of its own."""
    free = [name for name in raw.names if name not in found.values()]
    if all(role in found or len(_likeliest(raw, role, free)) == 1 for role in ENDS):
        return {}
    for pair in pairs_of_ends(raw.names):
        ends = dict(zip(ENDS, pair, strict=True))
        if all(found[r] == name if r in found else name in free for r, name in ends.items()):
            return ends
    return {}


def _candidates(raw: RawTable, role: str, free: list[str]) -> dict[str, Likeness]:
    ranks = {name: rank for name in free if (rank := likeness(name, role)) is not None}
    return {
        n: rank for n, rank in ranks.items() if rank < Likeness.IF_A_TIME or holds_times(raw, n)
    }


def _likeliest(raw: RawTable, role: str, free: list[str]) -> list[str]:
    ranks = _candidates(raw, role, free)
    fitting = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if role in TIME_ROLES and len(fitting) > 1:
        return [name for name in fitting if holds_times(raw, name)] or fitting
    return fitting


def _time_by_name(raw: RawTable, free: list[str], wanted: TimeWanted) -> tuple[str, list[str]]:
    """The likeliest name, unless that column is a counter and another one holds real times."""
    named = _likeliest(raw, "time", free)
    if not named and has_trips(raw) and (starts := _likeliest(raw, "start", free)):
        taken = _only(raw, "time", starts)
        return taken, [
            f"Took {taken!r} for the time in {raw.source}; read_edges also takes the end."
        ]
    others = [name for name in _candidates(raw, "time", free) if name not in named]
    real = [name for name in others if holds_times(raw, name)]
    if wanted is TimeWanted.CALENDAR and named and not real and not holds_times(raw, named[0]):
        named += [name for name in free if name not in named and holds_dates(raw, name)]
    if not real or holds_times(raw, named[0]):
        return _only(raw, "time", named), []
    taken = _only(raw, "time", named if wanted is TimeWanted.AS_TOLD else real)
    passed = listed(name for name in named + real if name != taken)
    return taken, [f"Took {taken!r}, not {passed}, for the time in {raw.source}; time= chooses."]


def _only(raw: RawTable, role: str, fitting: list[str]) -> str:
    if len(fitting) != 1:
        doubt = f"Either of {listed(fitting)} could be" if fitting else "No column looks like"
        raise ReadError(
            f"{doubt} the {role} in {raw.source}, whose columns are {listed(raw.names)}. "
            f"Name it with {role}=."
        )
    return fitting[0]


def _is_at(raw: RawTable, role: str, name: str) -> bool:
    return raw.names.index(name) == konect.POSITIONS.get(role)


def _as_in_konect(raw: RawTable, wanted: list[str]) -> dict[str, str]:
    if "time" in wanted and len(raw.names) <= konect.POSITIONS["time"]:
        raise ReadError(
            f"{raw.source} is a KONECT network without times, which would be in a fourth column. "
            "If another has them, set time= to its position, counting from 0."
        )
    return {role: raw.names[konect.POSITIONS[role]] for role in wanted}


def _by_content(raw: RawTable, wanted: list[str], free: list[str]) -> dict[str, str]:
    found = {}
    if "op" in wanted and (name := change_column(raw, free)):
        found["op"], free = name, [other for other in free if other != name]
    ids, times = ([role for role in wanted if role in roles] for roles in (ID_ROLES, TIME_ROLES))
    found |= zip(times, _time_columns(raw, free, len(times), len(ids)), strict=False)
    found |= zip(ids, (name for name in free if name not in found.values()), strict=False)
    if missing := [role for role in wanted if role not in found]:
        first = listed(next(iter(raw.sample[name]), "") for name in raw.names)
        options = " and ".join(f"{role}=" for role in missing)
        raise ReadError(
            f"{raw.source} has no header, and begins {first}. "
            f"Set {options} to a position, counting from 0."
        )
    return found


def _time_columns(raw: RawTable, free: list[str], count: int, ids: int) -> list[str]:
    """Columns with dates, else epoch times, else where SocioPatterns, SNAP or KONECT has time."""
    for pattern in (DATE, EPOCH, _NUMBER):
        fitting = [name for name in free if mostly(raw.sample[name], pattern.fullmatch)]
        if len(fitting) == count:
            return fitting
    if count == 1 and fitting and fitting[0] == free[0]:
        first = [int(cell) if cell.isdigit() else 1 for cell in raw.sample[free[0]]]
        if first == sorted(first) and first[-1] and not any(t % _CONTACT_SECONDS for t in first):
            return free[:1]
    is_konect = raw.comment_mark == "%" and len(free) == 4
    return free[len(free) - count :] if len(free) == ids + count or is_konect else []


def given_column(raw: RawTable, role: str, ref: str | int) -> str:
    """The column with this name, in any case, or at this position."""
    for name in raw.names:
        if isinstance(ref, str) and name.lower() == ref.strip().lower():
            return name
    if str(ref).isdigit() and int(ref) < len(raw.names):
        return raw.names[int(ref)]
    raise ReadError(
        f"{raw.source} has no column {ref!r} for {role}=; its columns are {listed(raw.names)}."
    )


def _all(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    return bool(cells) and all(map(fits, cells))
