"""Which manifests a folder has, while other processes commit and vacuum.

`vacuum` first marks the oldest number that stays. Whatever lies below that mark does not count: it
is being deleted, or a writer that was stalled has put it there since.
"""

import re
from collections.abc import Container, Iterable
from contextlib import suppress
from typing import NamedTuple

from tga.errors import StorageError
from tga.errors.spark import FAILURES
from tga.store.folders import Folder
from tga.store.format.manifest import (
    MANIFESTS,
    Manifest,
    NewerFormatError,
    number_of,
    parsed_manifest,
)
from tga.store.versions.ballots import Poll

RESTORE = (
    "Store.verify() lists all damage. Put the files back from a copy, or call Store.restore(n) "
    "with a version whose files of data are intact."
)
ATTEMPTS = 20
"""How many times a reader retries when other processes change the folder under it."""
_ENTRY = re.compile(rf"{MANIFESTS}/(\d+)(-oldest)?")


class Numbers(NamedTuple):
    """The oldest and newest manifest numbers of a folder. Both are 0 in a new folder."""

    oldest: int
    """The oldest number that the last vacuum kept; 0 if there has been no vacuum."""
    newest: int
    """The number of the last manifest that was published, even if it has been lost since."""

    @classmethod
    def of(cls, folder: Folder) -> "Numbers":
        """Read the numbers from the folder, retrying if a vacuum interferes."""
        for _ in range(ATTEMPTS):
            newest = _newest(folder)
            if (oldest := _listed(folder)[0]) <= newest:
                return cls(oldest, newest)
        raise changing_error(folder)


def mark_oldest(folder: Folder, number: int) -> None:
    """Write a vacuum's mark, after which readers ignore the manifests below this number."""
    if folder.names(mark := f"{MANIFESTS}/{number}-oldest"):
        return
    try:
        folder.put(f"{mark}/mark.json", "{}")
    except FAILURES:
        if _listed(folder)[0] <= number:  # Otherwise a later vacuum deleted the draft.
            raise


def current_manifest(folder: Folder) -> Manifest | None:
    """The manifest of the graph in a folder, if there is one. A lost or damaged one raises."""
    for _ in range(ATTEMPTS):
        number = _newest(folder)
        found = _read(folder, number, folder.names(f"{MANIFESTS}/{number}")) if number else None
        if _listed(folder)[0] > number:
            continue
        if isinstance(found, Manifest):
            return found
        if not number:
            return None
        lost = f"The manifest of the graph in {folder}/{MANIFESTS}/{number} is missing."
        raise StorageError(f"{found or lost} {RESTORE}")
    raise changing_error(folder)


def manifests_in(
    folder: Folder, numbers: Container[int] | None = None
) -> dict[int, Manifest | StorageError]:
    """Read the manifests with these numbers, or all, in order. A damaged one gives its error.

    Manifests that are missing, or below the last vacuum's mark, are left out.
    """
    names: dict[int, list[str]] = {}
    for name in folder.names(MANIFESTS):
        if (entry := _ENTRY.fullmatch(name.rpartition("/")[0])) and not entry[2]:
            names.setdefault(number_of(name) or 0, []).append(name)
    wanted = sorted(number for number in names if numbers is None or number in numbers)
    found = {number: _read(folder, number, names[number]) for number in wanted}
    oldest, _ = _listed(folder)  # Only now, as a vacuum may have come in between.
    return {number: each for number, each in found.items() if each and number >= oldest}


def readable_manifests(folder: Folder, numbers: Container[int] | None = None) -> list[Manifest]:
    """The undamaged manifests in order, without those of a graph that has been overwritten."""
    found = [each for each in manifests_in(folder, numbers).values() if isinstance(each, Manifest)]
    return [each for each in found if each.effective_log.origin == found[-1].effective_log.origin]


def last_readable_manifest(folder: Folder) -> Manifest | None:
    """The current manifest or, if that is lost or damaged, the newest undamaged one before it.

    Returns None only if the folder has no manifest file at all.
    """
    try:
        return current_manifest(folder)
    except NewerFormatError:
        raise
    except StorageError:
        if readable := readable_manifests(folder):
            return readable[-1]
        if manifests_in(folder):
            raise
        return None


def number_of_version(known: Manifest, version: int) -> int:
    """The manifest number of a version. Saves before the first version use up some numbers."""
    return known.number - known.effective_log.version + version


def changing_error(folder: Folder) -> StorageError:
    """The error for a reader that has used up its `ATTEMPTS`."""
    return StorageError(f"{folder} is vacuumed faster than it can be read. Keep more versions.")


def _newest(folder: Folder) -> int:
    """The number of the newest published manifest.

    The caller must check afterwards that no vacuum's mark has passed this number.
    """
    oldest, newest = _listed(folder)
    is_there = newest in (0, oldest) or folder.names(f"{MANIFESTS}/{newest}")
    if not is_there and Poll.of(folder, newest).is_open:
        return newest - 1
    while Poll.of(folder, newest + 1).is_published:
        newest += 1
    return newest


def _listed(folder: Folder) -> tuple[int, int]:
    """The number of the highest vacuum mark, and the highest number of any mark or manifest."""
    entries = list(filter(None, map(_ENTRY.fullmatch, folder.subfolders(MANIFESTS))))
    oldest = max((int(entry[1]) for entry in entries if entry[2]), default=0)
    return oldest, max((int(entry[1]) for entry in entries), default=0)


def _read(folder: Folder, number: int, names: Iterable[str]) -> Manifest | StorageError | None:
    """Parse the manifest from the first of its files that has text; None if none has.

    Writers that finish one commit together may each leave a file, with the same text. Empty files
    are skipped: through Spark Connect, earlier releases left them in place of deleted manifests.
    """
    for name in names:
        try:
            with suppress(FileNotFoundError):
                if text := folder.read(name):
                    return parsed_manifest(text, number, f"{folder}/{name}")
        except NewerFormatError:
            raise
        except StorageError as error:
            return error
    return None
