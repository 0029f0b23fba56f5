"""How writers agree on the manifest of each number, with no lock, clock or conditional write.

This is Paxos with one acceptor, the folder (Gafni and Lamport, Disk Paxos). It needs only that a
file appears whole, and that a listing shows what was written before it began. A writer makes a
promise and lists the ballots. If none is higher, it accepts a text: that of the highest accepted
ballot, or else its own. If a second listing shows no higher ballot either, every later writer will
accept the same text, and so it can be published. A writer may stall or die at any step.
"""

import random
import re
import secrets
import time
from typing import NamedTuple

from tga.errors import StorageError
from tga.store.folders import Folder
from tga.store.format.manifest import COMMITS, MANIFESTS

_ROUNDS = 50
_ENTRY = re.compile(rf"{COMMITS}/\d+/(promised|accepted|published)-(\d+)-([0-9a-f]+)/[^/]+")


class Ballot(NamedTuple):
    """One attempt of one writer. Ballots are ordered by their round, and then by their token."""

    round: int
    token: str


class Poll(NamedTuple):
    """The state of the ballots that writers have recorded for one manifest number."""

    highest: Ballot | None
    accepted_file: str | None
    """The file with the manifest text of the highest accepted ballot, if there is one."""
    is_published: bool
    """Whether the manifest was ever published, which tells a lost manifest from a pending one."""

    @classmethod
    def of(cls, folder: Folder, number: int) -> "Poll":
        """Read the state of the ballots from one listing of the folder."""
        found = filter(None, map(_ENTRY.fullmatch, folder.names(f"{COMMITS}/{number}")))
        entries = sorted((Ballot(int(each[2]), each[3]), each[1], each[0]) for each in found)
        accepted = [name for _, step, name in entries if step == "accepted"]
        return cls(
            entries[-1][0] if entries else None,
            accepted[-1] if accepted else None,
            any(step == "published" for _, step, _ in entries),
        )

    @property
    def is_open(self) -> bool:
        """Whether a writer has begun, and none has finished."""
        return self.highest is not None and not self.is_published


def open_poll(folder: Folder, number: int) -> None:
    """Show that a writer has begun, with a ballot that is lower than all real ones."""
    _record(folder, number, "promised", Ballot(0, secrets.token_hex(8)))


def publish(folder: Folder, number: int, proposal: str | None) -> None:
    """Put the manifest of this number in place: the proposal, unless another came first.

    Without a proposal, this only finishes what another writer has begun.
    """
    last_round = 0
    for _ in range(_ROUNDS):
        began, own = time.monotonic(), Ballot(last_round + 1, secrets.token_hex(8))
        _record(folder, number, "promised", own)
        poll = Poll.of(folder, number)
        if poll.is_open and poll.highest == own:
            if (
                text := folder.read(poll.accepted_file) if poll.accepted_file else proposal
            ) is None:
                return
            _record(folder, number, "accepted", own, text)
            poll = Poll.of(folder, number)
            if poll.is_open and poll.highest == own:
                folder.put(f"{MANIFESTS}/{number}/manifest.json", text)
                _record(folder, number, "published", own)
                return
        if poll.highest is None or poll.is_published:  # No ballots means that a vacuum ran.
            return
        last_round = poll.highest.round
        # The wait only keeps two writers from outbidding each other for ever.
        time.sleep(random.uniform(0, min(4 * (time.monotonic() - began), 10)))
    raise StorageError(f"Other writers to {folder} left this one no turn.")


def _record(folder: Folder, number: int, step: str, ballot: Ballot, text: str = "{}") -> None:
    folder.put(f"{COMMITS}/{number}/{step}-{ballot.round}-{ballot.token}/ballot.json", text)
