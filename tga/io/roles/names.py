"""The names that people give the columns of a graph."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import cache, lru_cache
from itertools import product


class Likeness(IntEnum):
    """How surely a name stands for a role, the surest first."""

    SAME = 0
    CLEAR = 1
    AMBIGUOUS = 2
    IF_A_TIME = 3
    """The name is a usual one, but counts only if the column holds dates or epoch times."""
    IF_NO_OTHER = 4
    """The name only contains a word of the role. Like `IF_A_TIME`, it needs times in the column."""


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
        "t day year step timestep tick",
        "blocktimestamp blocktime evtblocktime blockdate unixtimestamp timestamps fldate "
        "flightdate timehour transactiondate transactiontime txtime trantimestamp eventdate "
        "sent sentdate datesent created createdutc",
    ),
    "start": (
        "begin starttime startdate validfrom since onset estart startedat effectivefrom",
        "from",
        "departure departuretime deptime scheduleddeparture firstseen pickuptime pickupdatetime "
        "tpeppickupdatetime lpeppickupdatetime starttimestamp tripstarttimestamp startdatetime",
    ),
    "end": (
        "stop endtime enddate validto validuntil until terminus eend endedat effectiveto",
        "to",
        "arrival arrivaltime arrtime scheduledarrival lastseen dropofftime dropoffdatetime "
        "tpepdropoffdatetime lpepdropoffdatetime endtimestamp tripendtimestamp enddatetime "
        "stoptime return returntime",
    ),
    "duration": ("dur elapsed", ""),
    "op": ("operation action change", "event type kind"),
}
_WORDS = {
    "time": "time timestamp ts date datetime",
    "start": "start started begin from since opened effective",
    "end": "end ended until to thru closed expiry expires",
    "duration": "duration",
}
_JOINING = (
    "(date|time)?(of)?(join|joined|joining|created|creation|opened|open|opening|signup|registered|"
    "registration|firstseen|membersince|effective|asof|changed)(at|on|date|time|timestamp|ts)?"
)
_CUMULATIVE = re.compile("since|joined|created|creation")

_PAIRS = (
    "u:i txid1:txid2 nameorig:namedest accountid:counterpartyaccountnum adep:ades "
    "sender:recipients from:recipients pickupcommunityarea:dropoffcommunityarea idorigh:idresph "
    "subject:object saddr:daddr"
)
# The ends may also be named alike but for a direction, as in "Start Station" and "End Station".
_DIRECTIONS = [
    *(("from", "to"), ("source", "target"), ("src", "dst"), ("start", "end"), ("pu", "do")),
    *product(("source", "src", "origin", "orig"), ("destination", "dest")),
    *product(("sender",), ("receiver", "recipient")),
    *product(("departure", "dep"), ("arrival", "arr", "return")),
    *(("pickup", "dropoff"), ("orig", "bene"), ("payer", "payee"), ("caller", "callee")),
    *(("calling", "called"), ("1", "2"), ("a", "b")),
]
_PARTIES = (
    "buyer:seller follower:followee follower:followed citing:cited debtor:creditor "
    "lender:borrower exporter:importer owner:owned parent:child originator:beneficiary "
    "employee:manager"
)
_THINGS = (
    "station stop terminal airport location zone address addr wallet account acct node user ip "
    "host email phone person party iban"
)
_KINDS_OF_ID = "id", "number", "code", "iata", "", "name"

_ACTORS = (
    "user customer client member reviewer student author patient person buyer visitor viewer "
    "reader listener player actor employee editor card account"
)
_PARTS = "owner holder shareholder director officer manager signatory beneficiary parent employer"
_OBJECTS = (
    "item movie film product book song track artist album article page business merchant store "
    "shop venue course paper game video asin isbn app ad post subreddit hashtag tag repo project "
    "restaurant hotel recipe anime question stockcode sku device doctor company team group"
)


@lru_cache(10_000)
def likeness(name: str, role: str) -> Likeness | None:
    """How surely a column of this name has the role; None if nothing suggests it."""
    tiers = enumerate((role, *_USUAL_NAMES[role]))
    usual = (Likeness(rank) for rank, names in tiers if normalized_name(name) in names.split())
    has_word = set(words_of(name)) & set(_WORDS.get(role, "").split())
    has_word |= (
        {role}
        if role == "time" and normalized_name(name).endswith(("date", "timestamp"))
        else set()
    )
    return next(usual, Likeness.IF_NO_OTHER if has_word else None)


def is_named(name: str, role: str, clearly: bool = False) -> bool:
    """Whether this is a usual name for the role; "from" is one, but not a clear one."""
    found = likeness(name, role)
    return found is not None and found <= (Likeness.CLEAR if clearly else Likeness.AMBIGUOUS)


def is_named_for_joining(name: str) -> bool:
    """Whether a column of a table of vertices is like "joined" or "created_at"."""
    return normalized_name(name) in ("time", "timestamp") or bool(
        re.fullmatch(_JOINING, normalized_name(name))
    )


def is_cumulative(name: str) -> bool:
    """Whether a start column is named like "since", so that a later row ends no earlier one."""
    return bool(_CUMULATIVE.search(normalized_name(name)))


def is_calendar_name(name: str) -> bool:
    """Whether a column's name promises dates, and not just any time."""
    return bool(re.search("date|datum|month|yyyy|valid|effective", normalized_name(name)))


def pairs_of_ends(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns that are named as a source and its target, the likeliest first."""
    columns, pairs = {normalized_name(name): name for name in names}, usual_pairs_among(names)
    if {"head", "tail"} <= columns.keys():
        # In a knowledge graph an edge leaves its head, and in graph theory it leaves its tail.
        first, second = (name for name in columns if name in ("head", "tail"))
        if any(name.startswith("rel") for name in columns):
            first, second = "head", "tail"
        elif "onset" in columns:
            first, second = "tail", "head"
        pairs.append((columns[first], columns[second]))
    # A header may name both ends alike, and the second then gets a number.
    for name in (name for name in names if _thing(name) in _THINGS.split()):
        pairs += [(name, twin) for twin in (f"{name}.1", f"{name}_duplicated_0") if twin in names]
    alike = [
        (name, columns[other])
        for own, name in columns.items()
        for src, dst in _DIRECTIONS[:3]
        if own.startswith(src) and (other := dst + own.removeprefix(src)) in columns
        if own != src and not likeness(name, "time")
    ]
    alike = [pair for pair in alike if normalized_name(pair[0]).endswith("id")] or alike
    pairs += alike if len(alike) == 1 else []
    actors, objects = (
        [n for n in names if _thing(n) in own.split()] for own in (_ACTORS, _OBJECTS)
    )
    actors, objects = (_with_ids_first(own) for own in (actors, objects))
    return pairs + ([(actors[0], objects[0])] if len(actors) == len(objects) == 1 else [])


def usual_pairs_among(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns that are clearly named as ends, like "from_account" and "to_account"."""
    columns = {normalized_name(name): name for name in names}
    return [(columns[a], columns[b]) for a, b in _usual_pairs() if a in columns and b in columns]


def are_two_kinds(src: str, dst: str) -> bool:
    """Whether two columns name things of different kinds, such as users and films."""
    things = {_thing(src), _thing(dst)}
    return bool(things & set(_ACTORS.split()) and things & set(_OBJECTS.split()))


def names_a_party(name: str) -> bool:
    """Whether a column is like "owner" or "customer_id"."""
    return _thing(name) in f"{_ACTORS} {_PARTS}".split()


def names_ids_of(name: str, thing: str) -> bool:
    """Whether a column is like "account" or "account_id" for a thing such as "Account"."""
    return _thing(name) in (_thing(thing), _thing(thing).removesuffix("s"))


def normalized_name(name: str) -> str:
    """The name in lower case, without punctuation or remarks: "Time (UTC)" becomes "time"."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower())


def words_of(name: str) -> list[str]:
    """The words of a name such as "validFrom" or "TX_DATE", in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _thing(name: str) -> str:
    return re.sub(r"(?<=..)(id|no|number|key)$", "", normalized_name(name))


def _with_ids_first(names: list[str]) -> list[str]:
    """The names with a suffix such as "id", or all names if none has one.

    For example, in a table with "movie_id", a column "artist" is a property and not an end.
    """
    return [name for name in names if _thing(name) != normalized_name(name)] or names


@cache
def _usual_pairs() -> list[tuple[str, str]]:
    stems = (thing + kind for kind in _KINDS_OF_ID for thing in (*_THINGS.split(), ""))
    alike = [
        pair
        for stem in stems
        for src, dst in _DIRECTIONS
        for pair in ((src + stem, dst + stem), (stem + src, stem + dst))
        if stem not in ("", "number", "code")
    ]
    parties = [pair.split(":") for pair in _PARTIES.split()]
    others = [(src + kind, dst + kind) for kind in ("id", "") for src, dst in parties]
    return alike + [(pair.split(":")[0], pair.split(":")[1]) for pair in _PAIRS.split()] + others
