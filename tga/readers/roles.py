"""Which column of a file is which."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

from tga.errors import ReadError, listed
from tga.readers.sheet import Sheet
from tga.readers.text.layout import Expectation

ColumnRef = str | int | None

ID_ROLES, TIME_ROLES = ("src", "dst", "id"), ("time", "start", "end")
ADDITIONS = "+ 1 +1 a i add added addition insert inserted create created open up on true"
DELETIONS = "- -1 0 d r del delete deleted deletion remove removed removal close down off false"

# The names that a column usually has, then those that count only if none of these is there.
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


def expecting(given: Mapping[str, ColumnRef], least_columns: int) -> Expectation:
    """How to know the header of a table that has these roles."""
    return Expectation(partial(_roles_in, dict(given)), least_columns)


def is_named(name: str, role: str, clearly: bool = False) -> bool:
    """Whether this is a usual name for the role; "from" is one, but not a clear one."""
    return _rank(name, role) in ((0, 1) if clearly else (0, 1, 2))


def has_column(sheet: Sheet, role: str, clearly: bool = False) -> bool:
    """Whether some column has a usual name for the role."""
    return any(is_named(name, role, clearly) for name in sheet.names)


def dated_columns(sheet: Sheet) -> list[str]:
    """Those with dates or epoch times, beyond the two that a table begins with."""
    is_time = re.compile(f"{_DATE.pattern}|{_EPOCH.pattern}").fullmatch
    return [name for name in sheet.names[2:] if _mostly(sheet.sample[name], is_time)]


def find_columns(sheet: Sheet, given: Mapping[str, ColumnRef]) -> tuple[dict[str, str], list[str]]:
    """The column for each role, and what had to be guessed.

    It is the one given by name or position, else one with a usual name, or without a header one
    whose cells fit.
    """
    found = {role: _given(sheet, role, ref) for role, ref in given.items() if ref is not None}
    if len(set(found.values())) < len(found):
        raise ReadError(f"{listed(found)} must be different columns, not {listed(found.values())}.")
    wanted, guesses = [role for role in given if role not in found], []
    if wanted and not sheet.has_header:
        found |= _by_content(sheet, wanted, [n for n in sheet.names if n not in found.values()])
        taken = ", ".join(f"{role}={sheet.names.index(found[role])}" for role in wanted)
        guesses = [f"{sheet.source} has no header. Set {taken} to confirm the columns taken."]
    for role in [role for role in wanted if role not in found]:
        found[role] = _by_name(sheet, role, [n for n in sheet.names if n not in found.values()])
    return {role: found[role] for role in given}, guesses


def change_column(sheet: Sheet, names: Sequence[str]) -> str | None:
    """The one of these columns whose cells, not all digits, say "add" and "delete"."""
    words = f"{ADDITIONS} {DELETIONS}".split()
    fitting = [n for n in names if _all(sheet.sample[n], lambda cell: cell.lower() in words)]
    fitting = [name for name in fitting if not _all(sheet.sample[name], _NUMBER.fullmatch)]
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


def _by_name(sheet: Sheet, role: str, free: list[str]) -> str:
    ranks = {name: rank for name in free if (rank := _rank(name, role)) is not None}
    fitting = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if len(fitting) != 1:
        doubt = f"Either of {listed(fitting)} could be" if fitting else "No column looks like"
        raise ReadError(
            f"{doubt} the {role} in {sheet.source}, whose columns are {listed(sheet.names)}. "
            f"Name it with {role}=."
        )
    return fitting[0]


def _by_content(sheet: Sheet, wanted: list[str], free: list[str]) -> dict[str, str]:
    found = {}
    if "op" in wanted and (name := change_column(sheet, free)):
        found["op"], free = name, [other for other in free if other != name]
    ids, times = ([role for role in wanted if role in roles] for roles in (ID_ROLES, TIME_ROLES))
    found |= zip(times, _time_columns(sheet, free, len(times), len(ids)), strict=False)
    found |= zip(ids, (name for name in free if name not in found.values()), strict=False)
    if missing := [role for role in wanted if role not in found]:
        first = listed(next(iter(sheet.sample[name]), "") for name in sheet.names)
        options = " and ".join(f"{role}=" for role in missing)
        raise ReadError(
            f"{sheet.source} has no header, and begins {first}. "
            f"Set {options} to a position, counting from 0."
        )
    return found


def _time_columns(sheet: Sheet, free: list[str], count: int, ids: int) -> list[str]:
    """Those with dates, else with epoch times; else where SocioPatterns, SNAP or KONECT has it."""
    for pattern in (_DATE, _EPOCH, _NUMBER):
        fitting = [name for name in free if _mostly(sheet.sample[name], pattern.fullmatch)]
        if len(fitting) == count:
            return fitting
    if count == 1 and free[:1] == fitting[:1] != []:
        first = [int(cell) if cell.isdigit() else 1 for cell in sheet.sample[free[0]]]
        if first == sorted(first) and first[-1] and not any(t % _CONTACT_SECONDS for t in first):
            return free[:1]
    is_konect = sheet.facts.get("comments") == "%" and len(free) == 4
    return free[len(free) - count :] if len(free) == ids + count or is_konect else []


def _given(sheet: Sheet, role: str, ref: str | int) -> str:
    for name in sheet.names:
        if isinstance(ref, str) and name.lower() == ref.strip().lower():
            return name
    if str(ref).isdigit() and int(ref) < len(sheet.names):
        return sheet.names[int(ref)]
    raise ReadError(
        f"{sheet.source} has no column {ref!r} for {role}=; its columns are {listed(sheet.names)}."
    )


def _all(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    return bool(cells) and all(map(fits, cells))


def _mostly(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)
