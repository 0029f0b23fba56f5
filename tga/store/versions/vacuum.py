"""Deleting old versions, the files that only they use, and leftovers of crashes."""

from collections.abc import Sequence

from tga.errors import StorageError
from tga.store.folders import Folder
from tga.store.format.manifest import COMMITS, DATA, MANIFESTS, Manifest, number_of, subfolder_of
from tga.store.versions.damage import data_files, open_manifest, unreadable
from tga.store.versions.manifests import (
    ATTEMPTS,
    RESTORE,
    Numbers,
    changing_error,
    mark_oldest,
    readable_manifests,
)


def vacuum(folder: Folder, keep: int) -> None:
    """Delete all but the newest `keep` versions. Raises if no kept version can be read."""
    for _ in range(ATTEMPTS):
        newest = open_manifest(folder)
        first = newest.number - min(keep, newest.effective_log.version) + 1
        kept = [*readable_manifests(folder, range(first, newest.number)), newest]
        if not (problem := _damage_in_kept_versions(folder, kept, first)):
            delete_all_but(folder, kept, first)
            return
        if Numbers.of(folder).oldest <= first:  # Otherwise another vacuum deleted the file.
            raise StorageError(f"Cannot vacuum {folder}, as {problem}. {RESTORE}")
    raise changing_error(folder)


def delete_all_but(folder: Folder, kept: Sequence[Manifest], first: int) -> None:
    """Delete the manifests below the number `first`, and the files that the kept ones do not list.

    Files numbered above the kept manifests stay, as they belong to a commit that began later. So do
    the files of a version in between whose manifest is lost, since the manifest may be put back.
    """
    last, last_mark = kept[-1].number, Numbers.of(folder).oldest
    if first > 1:
        mark_oldest(folder, first)
    for name in sorted(folder.subfolders(MANIFESTS)) + sorted(folder.subfolders(COMMITS)):
        number = number_of(name)
        # The last mark stays too, so that a listing that overlaps this vacuum shows one of them.
        is_mark = name == f"{MANIFESTS}/{last_mark}-oldest"
        is_draft = name.startswith(f"{MANIFESTS}/_") and "oldest" not in name
        if number and not is_mark and (number < first or (is_draft and number < last)):
            folder.remove(name)

    used = {path for manifest in kept for path in manifest.paths}
    in_use, readable = set(map(subfolder_of, used)), {manifest.number for manifest in kept}

    def is_ours(name: str) -> bool:
        return (number := number_of(name)) is not None and (number < first or number in readable)

    def unused(parent: str) -> set[str]:
        # Through Spark Connect, a deleted file leaves a folder of its name.
        names = (name for name in folder.names(parent) if ".parquet/" not in name)
        return set(filter(is_ours, names)) - used

    for parent in DATA:
        doomed = unused(parent)
        whole = set(filter(is_ours, folder.subfolders(parent))) - in_use
        for name in sorted(whole | {name for name in doomed if subfolder_of(name) not in whole}):
            folder.remove(name)
        # Check that the files are gone, as a user may rely on a vacuum to erase someone's data.
        if doomed and (left := doomed & unused(parent)):
            raise StorageError(f"Cannot vacuum {folder}: {min(left)} cannot be deleted.")


def _damage_in_kept_versions(folder: Folder, kept: Sequence[Manifest], first: int) -> str:
    """Describe the damage if every kept version is damaged and an older one is to be deleted.

    Returns "" otherwise. Files as old as the oldest version are not read: if a kept version uses
    one, so does every version before it.
    """
    numbers = filter(None, map(number_of, folder.subfolders(MANIFESTS)))
    oldest = max(Numbers.of(folder).oldest, min(numbers, default=first))
    problems: dict[str, str] = {}
    for manifest in kept if oldest < first else ():
        later = (each for each in data_files(manifest) if (number_of(each.path) or 0) > oldest)
        if not (problems := unreadable(folder, later)):
            break
    return next((f"the file {path} {problem}" for path, problem in problems.items()), "")
