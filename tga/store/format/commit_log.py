"""The commit log, which is the part of a store's manifest that records its commits."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, NamedTuple

from physical.kernels.temporal.period_sets import PeriodSet

UNNAMED_STREAM = "stream"
_MOST_STRETCHES = 200


class Commit(NamedTuple):
    """The commit that made a manifest. Its `periods` are the ticks that it may have changed."""

    version: int
    operation: str
    time: str | None = None
    periods: Sequence[Sequence[int]] = ()
    batch: str | None = None
    note: str | None = None


class Stretch(NamedTuple):
    """A period of the graph's time that no commit after `version` has changed."""

    start: int
    end: int
    version: int


class Stream(NamedTuple):
    """A streaming query, and the last of its micro-batches that has been merged."""

    name: str
    query: str | None
    """The query's id, from its checkpoint. None on Spark Connect, which does not reveal it."""
    number: int
    digest: str | None


class Derivation(NamedTuple):
    """What a derived graph was computed from."""

    origin: str
    save: str
    version: int
    fingerprint: str | None
    """The fingerprint of the function's plan; None if the plan cannot be fingerprinted."""


@dataclass(frozen=True)
class Log:
    """A store's commit log.

    Each manifest holds all that a later commit needs, so that older manifests can be deleted.
    """

    origin: str
    """The name of the first save, which tells this store from another at the same path."""
    commit: Commit
    stretches: Sequence[Stretch] = ()
    """Sorted periods that cover every time at which a commit has changed something."""
    batches: Mapping[str, str | None] = field(default_factory=dict)
    """The digest of each named batch's rows. It is None for batches from format version 2."""
    unnamed: Sequence[str] = ()
    """The digests of the batches that were merged without a name."""
    streams: Sequence[Stream] = ()
    derivation: Derivation | None = None
    restored: int = 0
    """The version that the last `restore` made."""

    @classmethod
    def before_first(cls, origin: str) -> "Log":
        """The log of a store that has no version yet."""
        return cls(origin, Commit(0, ""))

    @property
    def version(self) -> int:
        """How many commits there have been."""
        return self.commit.version

    def then(self, operation: str, changed: PeriodSet, note: str | None = None) -> "Log":
        """The log after one more commit."""
        version, now = self.version + 1, datetime.now(UTC).isoformat()
        stretches = [Stretch(*period, version) for period in changed]
        for old in self.stretches:
            left = [old.start, *(bound for p in changed.within(*old[:2]) for bound in p), old.end]
            pairs = zip(left[::2], left[1::2], strict=True)
            stretches += [Stretch(start, end, old.version) for start, end in pairs if start < end]
        commit = Commit(version, operation, now, list(changed), note=note)
        return replace(self, commit=commit, stretches=_merge_stretches(sorted(stretches), version))

    def changed_since(self, version: int) -> PeriodSet:
        """The times that the commits after `version` may have changed."""
        return PeriodSet.of(each[:2] for each in self.stretches if each.version > version)

    def to_json(self) -> dict[str, Any]:
        """The manifest's "log"."""
        derivation = self.derivation and self.derivation._asdict()
        return vars(self) | {"commit": self.commit._asdict(), "derivation": derivation}

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> "Log":
        """The reverse of `to_json`."""
        batches, streams = found["batches"], found["streams"]
        if isinstance(streams, dict):
            batches = dict.fromkeys(batches)
            streams = [_stream_of_version_2(*each) for each in streams.items()]
        return cls(
            found["origin"],
            Commit(**found["commit"]),
            [Stretch(*each) for each in found["stretches"]],
            batches,
            found.get("unnamed", ()),
            [Stream(*each) for each in streams],
            found["derivation"] and Derivation(**found["derivation"]),
            found.get("restored", 0),
        )


def _stream_of_version_2(key: str, ranges: Sequence[Sequence[int]]) -> Stream:
    """Read a stream's entry in format version 2.

    The key is "name@query", or only the name, or only the query's id, or else "stream".
    """
    query = re.search(r"(?:^|@)([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$", key)
    name = key[: query.start()] if query else key
    return Stream(name or UNNAMED_STREAM, query and query[1], ranges[-1][1] - 1, None)


def _merge_stretches(stretches: list[Stretch], version: int) -> list[Stretch]:
    """Join short or old neighbours until there are at most `_MOST_STRETCHES` stretches.

    This is safe: it can only make `derive` recompute more.
    """
    while len(stretches) > _MOST_STRETCHES:
        joined = [
            Stretch(a.start, b.end, max(a.version, b.version)) for a, b in pairwise(stretches)
        ]
        costs = [(each.end - each.start) / (version + 1 - each.version) for each in joined]
        best = costs.index(min(costs))
        stretches[best : best + 2] = [joined[best]]
    return stretches
