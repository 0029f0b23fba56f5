"""Finding the files of a stored graph that are missing, truncated or corrupt."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from physical.dataflow.row_order import rows_digest
from tga.errors import StorageError
from tga.errors.spark import FAILURES, cause_of, without_spark_logging
from tga.plan.schema import Side
from tga.store.folders import Folder
from tga.store.format.manifest import (
    COMMITS,
    DATA,
    MANIFESTS,
    Manifest,
    Part,
    number_of,
    parsed_manifest,
)
from tga.store.format.parquet import read_parquet, storable, types_in
from tga.store.versions.ballots import Poll
from tga.store.versions.manifests import (
    RESTORE,
    Numbers,
    current_manifest,
    last_readable_manifest,
    manifests_in,
    number_of_version,
    readable_manifests,
)


class Damage(NamedTuple):
    """A damaged file's `path` in the store, its `problem`, and the `versions` that need it."""

    path: str
    problem: str
    versions: list[int]


class StoredFile(NamedTuple):
    """What a manifest records of a Parquet file. A view's file has no row count or checksum."""

    path: str
    bytes: int
    rows: int | None
    columns: tuple
    checksum: int | None = None


def open_manifest(folder: Folder) -> Manifest:
    """The current manifest, after checking the graph's files."""
    if (manifest := current_manifest(folder)) is None:
        raise no_graph_error(folder)
    try:
        check_files(folder, manifest)
    except StorageError:
        if Numbers.of(folder).newest == manifest.number:
            raise
        return open_manifest(folder)  # A save has just replaced it.
    return manifest


def open_any_manifest(folder: Folder) -> Manifest:
    """The newest manifest that can be read, even if its files cannot."""
    return last_readable_manifest(folder) or open_manifest(folder)


def open_version(folder: Folder, version: int) -> Manifest:
    """The manifest of a version, after checking its files. Other versions may be damaged."""
    known = open_any_manifest(folder)
    offset = number_of_version(known, 0)
    found = manifests_in(folder, [offset + version]).get(offset + version)
    if isinstance(found, Manifest):
        try:
            check_files(folder, found)
            return found
        except StorageError as error:
            found = error
    oldest, newest = (number - offset for number in Numbers.of(folder))
    if found and version >= oldest:
        raise found
    first = min(each.effective_log.version for each in readable_manifests(folder) or [known])
    why = "has been vacuumed" if version < first else "has lost its manifest"
    raise StorageError(
        f"Version {version} of {folder} {'does not exist' if version > newest else why}. It has "
        f"the versions from {first} to {newest}."
    )


def no_graph_error(folder: Folder) -> StorageError:
    """The error for a folder without a manifest."""
    if next(folder.files(), None) is None:
        return StorageError(f"There is no stored graph at {folder}.")
    return StorageError(
        f"{folder} is not a stored graph, as it has no manifest. For a file of events or edges, "
        "use read_events or read_edges."
    )


def check_files(folder: Folder, manifest: Manifest) -> None:
    """Raise unless each file of the vertices and edges exists and has the recorded size."""
    for path, problem in _wrong_sizes(folder, manifest.parts, [side.value for side in Side]):
        raise StorageError(f"The file {path} of the graph in {folder} {problem}. {RESTORE}")


def check_contents(folder: Folder, manifest: Manifest) -> None:
    """Raise if a file's checksum differs from the manifest's.

    Rewriting a corrupt file would give its rows a valid checksum, and hide the damage for good.
    """
    checked = (each for each in data_files(manifest) if each.checksum is not None)
    for path, problem in unreadable(folder, checked).items():
        raise StorageError(f"The file {path} of the graph in {folder} {problem}. {RESTORE}")


def put_back_newest_manifest(folder: Folder) -> None:
    """Replace the newest manifest, if it is lost or damaged, with the copy among its ballots."""
    number = Numbers.of(folder).newest
    if not readable_manifests(folder, [number]) and (copy := Poll.of(folder, number).accepted_file):
        with suppress(StorageError):  # The copy is damaged as well.
            parsed_manifest(text := folder.read(copy), number, copy)
            folder.remove(f"{MANIFESTS}/{number}")
            folder.put(f"{MANIFESTS}/{number}/manifest.json", text)


def damage_in(folder: Folder) -> list[Damage]:
    """Read every file of every version, and return the damage found."""
    numbers, found = Numbers.of(folder), manifests_in(folder)
    if not numbers.newest:
        raise no_graph_error(folder)
    readable = readable_manifests(folder)
    offset = number_of_version(readable[-1], 0) if readable else 0
    begun = filter(None, map(number_of, folder.subfolders(COMMITS)))
    first = max(numbers.oldest, offset + 1, min([numbers.newest, *found, *begun]))
    damage = [
        Damage(f"{MANIFESTS}/{n}", "is damaged" if n in found else "is missing", [n - offset])
        for n in range(first, numbers.newest + 1)
        if not isinstance(found.get(n), Manifest)
    ]
    versions: dict[str, list[int]] = {}
    for manifest in readable:
        for path in manifest.paths:
            versions.setdefault(path, []).append(manifest.effective_log.version)
    files = {each for own in readable for each in (*data_files(own), *_view_files(own))}
    of_index = (part for own in readable for part in own.index_files)
    files |= {StoredFile(each.path, each.bytes, each.rows, (), each.checksum) for each in of_index}
    problems = dict(_wrong_sizes(folder, files, DATA))
    problems |= unreadable(folder, [each for each in files if each.path not in problems])
    damage += [Damage(path, problems[path], versions[path]) for path in sorted(problems)]
    oldest = Numbers.of(folder).oldest - offset  # What a vacuum has deleted meanwhile is no damage.
    return [each for each in damage if max(each.versions) >= oldest]


def data_files(manifest: Manifest) -> list[StoredFile]:
    """The files of the vertices and the edges."""
    batches = (batch for contents in manifest.sides.values() for batch in contents.batches)
    return [
        StoredFile(part.path, part.bytes, part.rows, tuple(types.items()), part.checksum)
        for types, parts in batches
        for part in parts
    ]


def unreadable(folder: Folder, files: Iterable[StoredFile]) -> dict[str, str]:
    """The problem of each damaged file, by path. A file without a checksum is read row by row."""
    alike: dict[tuple | None, list[StoredFile]] = {}
    for each in files:
        alike.setdefault(each.columns if each.checksum is None else None, []).append(each)
    return dict(pair for own in alike.values() for pair in _culprits(folder, sorted(own)))


def _culprits(folder: Folder, files: Sequence[StoredFile]) -> Iterator[tuple[str, str]]:
    """Find the damaged files by bisection: check all together, and each half if that fails."""
    if not (problem := _reading_problem(folder, files)):
        return
    if len(files) == 1:
        yield files[0].path, problem
    else:
        yield from _culprits(folder, files[: len(files) // 2])
        yield from _culprits(folder, files[len(files) // 2 :])


def _reading_problem(folder: Folder, files: Sequence[StoredFile]) -> str:
    paths, counts = [each.path for each in files], [each.rows for each in files]
    try:
        with without_spark_logging():
            if files[0].checksum is not None:
                is_same = folder.checksums(paths) == {each.path: each.checksum for each in files}
                return "" if is_same else "is corrupt: its checksum is wrong"
            rows, _ = rows_digest(read_parquet(folder, paths, dict(files[0].columns)))
    except (*FAILURES, StorageError, pa.ArrowException) as error:
        return f"cannot be read: {cause_of(error)}"
    expected = rows if None in counts else sum(filter(None, counts))
    return "" if rows == expected else f"has {rows:,} rows, not {expected:,}"


def _view_files(manifest: Manifest) -> Iterator[StoredFile]:
    for table in (table for view in manifest.views for table in view["tables"].values()):
        columns = tuple(storable(types_in(table["schema"])).items())
        yield from (StoredFile(path, size, None, columns) for path, size in table["files"].items())


def _wrong_sizes(
    folder: Folder, files: Iterable[Part | StoredFile], parents: Collection[str]
) -> Iterator[tuple[str, str]]:
    sizes = {name: size for parent in parents for name, size in folder.files(parent)}
    for each in files:
        if (size := sizes.get(each.path)) is None:
            yield each.path, "is missing"
        elif size != each.bytes:
            yield each.path, f"is truncated or changed: it has {size:,} bytes, not {each.bytes:,}"
