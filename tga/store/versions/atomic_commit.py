"""An atomic commit: write new files, and then publish the next manifest.

Nothing that the current manifest lists is touched before the next one is in place.
"""

import random
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count

from tga.errors import StorageError
from tga.errors.spark import FAILURES, cause_of, without_spark_logging
from tga.store.folders import Folder
from tga.store.format.manifest import DATA, RECENT_SAVES, Manifest, number_of
from tga.store.versions.ballots import Poll, open_poll, publish
from tga.store.versions.damage import check_files
from tga.store.versions.manifests import (
    ATTEMPTS,
    Numbers,
    changing_error,
    current_manifest,
    last_readable_manifest,
    readable_manifests,
)

Write = Callable[[int, str], Manifest]
"""A function that writes a commit's files, given its number and its subfolders' name."""
_WRITE_ATTEMPTS = 10


class OvertakenError(StorageError):
    """Another writer has published the next manifest first, and this one has stored nothing."""


class UncertainError(StorageError):
    """The commit may have landed, or may still land."""


@contextmanager
def translate_write_errors(folder: Folder) -> Iterator[None]:
    """Re-raise a failure of the disk or of Spark as a `StorageError`."""
    try:
        with without_spark_logging():
            yield
    except FAILURES as error:
        raise StorageError(f"Cannot save to {folder}: {cause_of(error)}") from error


def commit_with_retries(
    folder: Folder, prepare: Callable[[Manifest | None], Write | None], repairs: bool = False
) -> Manifest | None:
    """Commit the write that `prepare` returns for the newest manifest. None commits nothing.

    If another writer commits first, `prepare` is called again. With `repairs`, the commit may
    follow a damaged version.
    """
    for attempt in count(1):
        number, old = next_commit_number(folder, repairs)
        try:
            if old and not repairs:
                check_files(folder, old)
            if (write := prepare(old)) is None:
                break
            return commit(folder, number, write)
        except UncertainError:
            raise
        except (*FAILURES, StorageError) as error:
            # After another writer's commit, a vacuum may have deleted what this one was reading.
            if Numbers.of(folder).newest < number:
                raise
            if attempt == _WRITE_ATTEMPTS:
                raise StorageError(
                    f"Other writers to {folder} finished first {attempt} times in a row, so this "
                    "commit was not made. Try it again."
                ) from error
        time.sleep(random.uniform(0, attempt / 5))  # Back off, or a slow writer would always lose.
    return None


def next_commit_number(folder: Folder, repairs: bool = False) -> tuple[int, Manifest | None]:
    """The number of the next commit, and the manifest that it follows."""
    for _ in range(ATTEMPTS):
        last = Numbers.of(folder).newest if repairs else 0
        old = last_readable_manifest(folder) if repairs else current_manifest(folder)
        number = max(last, old.number if old else 0) + 1
        if Poll.of(folder, number).accepted_file:  # Finish a commit whose writer may have died.
            _finish(folder, number)
        elif old or not (used := _last_number_in_use(folder)):
            return number, old
        elif Numbers.of(folder).newest >= number:  # Another writer has just finished.
            continue
        elif repairs:
            return used + 1, None
        else:
            raise StorageError(
                f"{folder} holds the files of a graph, but not its manifest. Put that back, or "
                "save a graph there with mode='overwrite'."
            )
    raise changing_error(folder)


def commit(folder: Folder, number: int, write: Write) -> Manifest:
    """Call `write`, and publish the manifest that it returns under this number."""
    name = f"{number}-{secrets.token_hex(8)}"
    lost = OvertakenError(f"Another save to {folder} finished first, so this one was not made.")
    try:
        # The open poll tells an unfinished first save from a graph whose manifest is lost.
        if number == 1:
            open_poll(folder, number)
        manifest = write(number, name)
        folder.make_durable(path for path in manifest.paths if path.split("/")[1] == name)
    except BaseException as error:
        _roll_back(folder, name)
        # The winner may have deleted files that this commit needs.
        if isinstance(error, (*FAILURES, StorageError)) and Numbers.of(folder).newest >= number:
            raise lost from None
        raise
    # From here on any writer may finish the commit, so its files stay unless it is known to lose.
    why = "its manifest has not appeared"
    try:
        publish(folder, number, manifest.to_json())
    except (*FAILURES, StorageError) as error:
        why = cause_of(error)
        with suppress(*FAILURES, StorageError):
            publish(folder, number, None)
    try:
        has_landed = _has_landed(folder, number, name)
    except (*FAILURES, StorageError) as error:
        has_landed, why = None, cause_of(error)
    if has_landed is None:
        raise UncertainError(
            f"Cannot save to {folder}: {why}. The commit may have landed, or may still land. A "
            "merge can safely be made again."
        )
    if not has_landed:
        _roll_back(folder, name)
        raise lost
    return manifest


def _has_landed(folder: Folder, number: int, name: str) -> bool | None:
    """Whether a commit is among those that led to the current manifest; None if undecided."""
    if (current := current_manifest(folder)) is None or current.number < number:
        return None
    if name in current.saves or current.number < number + RECENT_SAVES:
        return name in current.saves
    for own in readable_manifests(folder, [number]):
        return name in own.saves
    raise StorageError("it has changed too much since this commit")


def _finish(folder: Folder, number: int) -> None:
    try:
        publish(folder, number, None)
    except FAILURES:
        # Otherwise the commit is complete, and a vacuum has deleted its ballots.
        if Numbers.of(folder).newest < number:
            raise


def _roll_back(folder: Folder, name: str) -> None:
    with suppress(*FAILURES):
        for parent in DATA:
            folder.remove(f"{parent}/{name}")


def _last_number_in_use(folder: Folder) -> int:
    """The highest commit number among the files of a folder that has no manifest.

    It is 0 if the folder is empty or holds only an unfinished first save.
    """
    last = 0
    for name, _ in folder.files():
        if (number := number_of(name)) is None:
            raise StorageError(
                f"Cannot save to {folder}: it is not a stored graph, and holds {name}. "
                "Choose a new or empty folder."
            )
        last = max(last, number)
    return 0 if last == 1 and Poll.of(folder, 1).is_open else last
