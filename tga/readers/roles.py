"""Find the column for each role: src, dst, id, time, start, end and op."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

from tga.errors import ReadError, listed
from tga.readers.raw_table import RawTable
from tga.readers.text.layout import LayoutHints

ColumnRef = str | int | None

ID_ROLES, TIME_ROLES = ("src", "dst", "id"), ("time", "start", "end")
ADDITIONS = "+ 1 +1 a i add added addition insert inserted create created open up on true"
DELETIONS = "- -1 0 d r del delete deleted deletion remove removed removal close down off false"

# For each role: its clear names, then ambiguous ones that count only if no clear one is there.
_USUAL_NAMES = {
    "src": (
        "source sender srcid sourceid fromid senderid fromnodeid sourcenode fromnode caller payer "
        "fromaddress fromaccount node1 vid1 id1 user1",
        "from origin u i",
    ),
    "dst": (
        "target receiver recipient dest destination dstid targetid toid receiverid recipientid "
        "tonodeid targetnode tonode callee payee toaddress toaccount node2 vid2 id2 user2",
        "to v j",
    ),
    "id": ("vertex node vid vertexid nodeid", "name user userid"),
    "time": (
        "timestamp ts date datetime when createdat sentat eventtime unixtime unixts epoch",
        "t day year",
    ),
    "start": ("begin starttime startdate validfrom since onset estart startedat", "from"),
    "end": ("stop endtime enddate validto validuntil until terminus eend endedat", "to"),
    "op": ("operation action change", "event type kind"),
}
_EPOCH = re.compile(r"([2-9]\d{8}|[12]\d{9})(\d{3}){0,3}([.,]\d+)?")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
_DATE = re.compile(r"\d{1,4}([/. -])\w{1,9}\1\d{1,4}([ T,].*)?|[A-Za-z]+ \d\d?, \d{4}.*")
_CONTACT_SECONDS = 20
"""SocioPatterns' badges report at this interval."""


def layout_hints(given: Mapping[str, ColumnRef], least_columns: int) -> LayoutHints:
    """The hints for finding the header of a table that has these roles."""
    return LayoutHints(partial(_roles_in, dict(given)), least_columns)


def is_named(name: str, role: str, clearly: bool = False) -> bool:
    """Whether this is a usual name for the role; "from" is one, but not a clear one."""
    return _rank(name, role) in ((0, 1) if clearly else (0, 1, 2))


def has_column(raw: RawTable, role: str, clearly: bool = False) -> bool:
    """Whether some column has a usual name for the role."""
    return any(is_named(name, role, clearly) for name in raw.names)


def dated_columns(raw: RawTable) -> list[str]:
    """The columns after the first two that hold dates or epoch times."""
    is_time = re.compile(f"{_DATE.pattern}|{_EPOCH.pattern}").fullmatch
    return [name for name in raw.names[2:] if _mostly(raw.sample[name], is_time)]


def find_columns(raw: RawTable, given: Mapping[str, ColumnRef]) -> tuple[dict[str, str], list[str]]:
    """The column for each role, and warnings about guesses.

    A role gets the column given by name or position, else one with a usual name, or without a
    header one whose cells fit.
    """
    found = {role: _given(raw, role, ref) for role, ref in given.items() if ref is not None}
    if len(set(found.values())) < len(found):
        raise ReadError(f"{listed(found)} must be different columns, not {listed(found.values())}.")
    wanted, guesses = [role for role in given if role not in found], []
    if wanted and not raw.has_header:
        found |= _by_content(raw, wanted, [n for n in raw.names if n not in found.values()])
        taken = ", ".join(f"{role}={raw.names.index(found[role])}" for role in wanted)
        guesses = [f"{raw.source} has no header. Set {taken} to confirm the columns taken."]
    for role in [role for role in wanted if role not in found]:
        found[role] = _by_name(raw, role, [n for n in raw.names if n not in found.values()])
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


@lru_cache(10_000)
def _rank(name: str, role: str) -> int | None:
    plain = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower())  # As in "Time (UTC)".
    tiers = (role, *_USUAL_NAMES[role])
    return next((rank for rank, names in enumerate(tiers) if plain in names.split()), None)


def _by_name(raw: RawTable, role: str, free: list[str]) -> str:
    ranks = {name: rank for name in free if (rank := _rank(name, role)) is not None}
    fitting = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if len(fitting) != 1:
        doubt = f"Either of {listed(fitting)} could be" if fitting else "No column looks like"
        raise ReadError(
            f"{doubt} the {role} in {raw.source}, whose columns are {listed(raw.names)}. "
            f"Name it with {role}=."
        )
    return fitting[0]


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
    for pattern in (_DATE, _EPOCH, _NUMBER):
        fitting = [name for name in free if _mostly(raw.sample[name], pattern.fullmatch)]
        if len(fitting) == count:
            return fitting
    if count == 1 and fitting and fitting[0] == free[0]:
        first = [int(cell) if cell.isdigit() else 1 for cell in raw.sample[free[0]]]
        if first == sorted(first) and first[-1] and not any(t % _CONTACT_SECONDS for t in first):
            return free[:1]
    is_konect = raw.comment_mark == "%" and len(free) == 4
    return free[len(free) - count :] if len(free) == ids + count or is_konect else []


def _given(raw: RawTable, role: str, ref: str | int) -> str:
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


def _mostly(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)
