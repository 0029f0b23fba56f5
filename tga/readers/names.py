"""The names that people give the columns of a graph."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import product


class Likeness(IntEnum):
    """How surely a name stands for a role, the surest first."""

    SAME = 0
    CLEAR = 1
    AMBIGUOUS = 2
    IF_A_TIME = 3
    """It counts only if the column holds dates or epoch times."""


# For each role, its names in the order of `Likeness`.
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
        "blocktimestamp blocktime evtblocktime blockdate unixtimestamp timestamps fldate "
        "flightdate timehour transactiondate transactiontime txtime trantimestamp eventdate "
        "sent sentdate datesent created createdutc",
    ),
    "start": (
        "begin starttime startdate validfrom since onset estart startedat",
        "from",
        "departure departuretime deptime scheduleddeparture firstseen pickuptime pickupdatetime "
        "tpeppickupdatetime lpeppickupdatetime starttimestamp tripstarttimestamp startdatetime",
    ),
    "end": (
        "stop endtime enddate validto validuntil until terminus eend endedat",
        "to",
        "arrival arrivaltime arrtime scheduledarrival lastseen dropofftime dropoffdatetime "
        "tpepdropoffdatetime lpepdropoffdatetime endtimestamp tripendtimestamp enddatetime "
        "stoptime return returntime",
    ),
    "op": ("operation action change", "event type kind"),
}

USERS_AND_ITEMS = [("userid", "itemid"), ("user", "item"), ("userid", "movieid")]
_PAIRS = [
    *(("u", "i"), ("head", "tail"), ("txid1", "txid2"), ("nameorig", "namedest")),
    *(("accountid", "counterpartyaccountnum"), ("adep", "ades"), ("sender", "recipients")),
    *(("from", "recipients"), ("pickupcommunityarea", "dropoffcommunityarea")),
    *USERS_AND_ITEMS,
]
# The ends may also be named alike but for a direction, as in "Start Station" and "End Station".
_DIRECTIONS = [
    *(("from", "to"), ("source", "target"), ("src", "dst"), ("start", "end"), ("pu", "do")),
    *product(("source", "origin", "orig"), ("destination", "dest")),
    *product(("sender",), ("receiver", "recipient")),
    *product(("departure", "dep"), ("arrival", "arr", "return")),
    *(("pickup", "dropoff"), ("orig", "bene"), ("payer", "payee"), ("caller", "callee")),
]
_THINGS = "station stop terminal airport location zone address addr wallet account acct node user"
_KINDS_OF_ID = "id", "number", "code", "iata", "", "name"


@lru_cache(10_000)
def likeness(name: str, role: str) -> Likeness | None:
    """How surely a column of this name has the role; None if nothing suggests it."""
    tiers = enumerate((role, *_USUAL_NAMES[role]))
    return next((Likeness(rank) for rank, names in tiers if plain(name) in names.split()), None)


def is_named(name: str, role: str, clearly: bool = False) -> bool:
    """Whether this is a usual name for the role; "from" is one, but not a clear one."""
    found = likeness(name, role)
    return found is not None and found <= (Likeness.CLEAR if clearly else Likeness.AMBIGUOUS)


def pairs_of_ends(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns that are named as a source and its target, the likeliest first."""
    columns = {plain(name): name for name in names}
    stems = (thing + kind for kind in _KINDS_OF_ID for thing in (*_THINGS.split(), ""))
    alike = [
        pair
        for stem in stems
        for src, dst in _DIRECTIONS
        for pair in ((src + stem, dst + stem), (stem + src, stem + dst))
        if stem not in ("", "number", "code")
    ]
    return [(columns[a], columns[b]) for a, b in alike + _PAIRS if a in columns and b in columns]


def plain(name: str) -> str:
    """Without case, punctuation and remarks, as in "Time (UTC)"."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower())
