"""Which column of a file is which."""

import re
from collections.abc import Mapping, Sequence

from tga.errors import ReadError, listed

ColumnRef = str | int | None

USUAL_NAMES = {
    "src": "src source from sender srcid sourceid fromid senderid origin caller payer node1 u i",
    "dst": "dst target to receiver recipient dest destination dstid targetid toid receiverid "
    "recipientid callee payee node2 v j",
    "time": "time timestamp ts t date datetime when createdat sentat eventtime unixtime epoch",
}


def find_columns(
    names: Sequence[str], given: Mapping[str, ColumnRef], source: str
) -> dict[str, str]:
    """The column for each role: the one given by name or position, else one with a usual name."""
    found = {
        role: _given(names, role, ref, source) for role, ref in given.items() if ref is not None
    }
    for role in [role for role in given if role not in found]:
        free = [name for name in names if name not in found.values()]
        fitting = [name for name in free if _plain(name) == role] or [
            name for name in free if _plain(name) in USUAL_NAMES[role].split()
        ]
        if len(fitting) != 1:
            doubt = f"Either of {listed(fitting)} could be" if fitting else "No column looks like"
            raise ReadError(
                f"{doubt} the {role} in {source}, whose columns are {listed(names)}. "
                f"Name it with {role}=."
            )
        found[role] = fitting[0]
    if len(set(found.values())) < len(found):
        raise ReadError(f"{listed(found)} must be different columns, not {listed(found.values())}.")
    return {role: found[role] for role in given}


def _given(names: Sequence[str], role: str, ref: str | int, source: str) -> str:
    for name in names:
        if isinstance(ref, str) and name.lower() == ref.strip().lower():
            return name
    if str(ref).isdigit() and int(ref) < len(names):
        return names[int(ref)]
    raise ReadError(f"{source} has no column {ref!r} for {role}=; its columns are {listed(names)}.")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
