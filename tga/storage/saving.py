"""An atomic save: write new files, publish the next manifest, then delete what it leaves out.

Nothing that the current manifest lists is touched before the next one is in place.
"""

import os
import re
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from tga.catalog.changes import lifetime
from tga.catalog.grains import grains_of
from tga.catalog.label_counts import has_few_labels, known_statistics, label_statistics
from tga.compiler.core import planning
from tga.errors import StorageError, check_choice, warn
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.query.rewriting.views import View
from tga.spark.errors import root_cause, without_spark_logging
from tga.storage.appending import appended, check_compatible
from tga.storage.folders import Folder
from tga.storage.grains import storable
from tga.storage.loading import StoredSide, check_files, node_of
from tga.storage.manifest import MANIFESTS, VIEWS, Manifest, current_manifest
from tga.storage.views import files_of, stored_views, write_views
from tga.storage.writing import write_side

SaveMode = Literal["error", "overwrite", "append"]

_SAVE_SUBFOLDER = re.compile(
    rf"(?:(?:vertices|edges|views)/|{MANIFESTS}/_)(\d+)-[0-9a-f]{{16}}|{MANIFESTS}/(\d+)"
)
"""The subfolders that saves make, with the number of their manifest. No other is ever deleted."""
_DATA = *(side.value for side in Side), VIEWS
_FAILURES = OSError, PySparkException, Py4JJavaError


def save(
    node: Operator, views: Sequence[View], path: str | os.PathLike[str], mode: SaveMode
) -> tuple[Operator, Sequence[View]]:
    """Store a graph. Returns the plan and views to use from now on, as old files may be gone."""
    check_choice("mode", mode, ("error", "overwrite", "append"))
    folder = Folder.at(node.spark, path)
    try:
        with without_spark_logging():
            manifest = _commit(node, views, folder, _previous(folder, mode), mode == "append")
    except _FAILURES as error:
        cause = error.strerror or error if isinstance(error, OSError) else root_cause(error)
        raise StorageError(f"Cannot save to {folder}: {cause}") from error
    with suppress(*_FAILURES):  # The next save tries again.
        _delete_unreferenced(folder, manifest)
    sources = (each for each in node.stored_sources if isinstance(each, StoredSide))
    if mode != "overwrite" or not any(_is_same(each.folder, folder) for each in sources):
        return node, views
    node.cache.release()
    return node_of(folder, manifest), stored_views(folder, manifest)


def _previous(folder: Folder, mode: SaveMode) -> Manifest | None:
    old = current_manifest(folder)
    if old is None:
        unfinished = folder.subfolders(MANIFESTS)
        for name, _ in folder.files():
            subfolder = "/".join(name.split("/")[:2])
            if not _SAVE_SUBFOLDER.fullmatch(subfolder):
                raise StorageError(
                    f"Cannot save to {folder}: it is not a stored graph, and holds {name}. "
                    "Choose a new or empty folder."
                )
            if mode != "overwrite" and f"{MANIFESTS}/_{subfolder.split('/')[1]}" not in unfinished:
                raise StorageError(
                    f"{folder} holds the files of a graph, but not its manifest. Restore that, or "
                    "pass mode='overwrite'."
                )
    elif mode == "error":
        raise StorageError(
            f"There is a graph in {folder} already. Pass mode='overwrite' or mode='append'."
        )
    return old


def _commit(
    node: Operator, views: Sequence[View], folder: Folder, old: Manifest | None, appends: bool
) -> Manifest:
    number = old.number + 1 if old else 1
    name, schema = f"{number}-{secrets.token_hex(8)}", node.schema
    if old and appends:
        check_files(folder, old)
        try:
            check_compatible(folder, old, schema)
        except StorageError:
            with planning(node) as (context, plan):
                if lifetime(context, plan) is None:  # An empty file has no types to go by.
                    return old
            raise
    lost = StorageError(f"Another save to {folder} finished first, so this one was not made.")
    try:
        folder.create_subfolder(f"{MANIFESTS}/_{name}")
        with planning(node) as (context, plan):
            vertex_facts = context.may_skip_vertices(plan), plan.vertices_follow_edges
            grains = storable(grains_of(context, plan), schema)
        sides = {side: write_side(node, side, folder, name) for side in Side}
        new = Manifest(
            number, [name], schema.directed, schema.time.zone, *vertex_facts, sides, grains
        )
        if old and appends:
            manifest = appended(folder, old, new)
        else:
            manifest = _with_statistics(folder, new, node)
            manifest = replace(manifest, views=write_views(views, folder, name))
        written = [part.path for part in new.parts]
        written += [path for entry in manifest.views for path in files_of(entry)]
        folder.publish(f"{MANIFESTS}/{number}", manifest.to_json(), name, written)
    except BaseException as error:
        current = _roll_back_uncommitted(folder, name)
        is_beaten = current and current.number >= number and name not in current.saves
        if is_beaten and isinstance(error, _FAILURES):  # The winner has deleted this save's files.
            raise lost from None
        raise
    current = _roll_back_uncommitted(folder, name)
    if current is None or name not in current.saves:
        raise lost
    if old and appends and (old.views or views):
        warn(f"No view covers all that {folder} now holds, so it has none. Make them again.")
    return manifest


def _with_statistics(folder: Folder, manifest: Manifest, node: Operator) -> Manifest:
    """Add statistics if they are known, or if the graph has labels and so is likely matched."""
    statistics = known_statistics(node)
    if statistics is None:
        with planning(written := node_of(folder, manifest)) as (context, _):
            if has_few_labels(context, written):
                statistics = label_statistics(context, written)
    return manifest if statistics is None else replace(manifest, statistics=statistics.to_json())


def _roll_back_uncommitted(folder: Folder, name: str) -> Manifest | None:
    """Delete a save's files unless it was committed. Returns the current manifest."""
    current = current_manifest(folder)
    is_uncommitted = name not in current.saves if current else name.startswith("1-")
    if is_uncommitted:
        with suppress(*_FAILURES):
            for parent in (*(f"{each}/" for each in _DATA), f"{MANIFESTS}/_"):
                folder.remove(parent + name)
    return current


def _delete_unreferenced(folder: Folder, manifest: Manifest) -> None:
    """Delete the subfolders of saves that the manifest does not list.

    Those with a greater number stay: that save began after this one, and may still commit. Views
    that an append has outdated stay too, for the graphs that were loaded before it.
    """
    kept = {f"{each}/{name}" for each in _DATA for name in manifest.saves}
    kept.add(f"{MANIFESTS}/{manifest.number}")
    for parent in (MANIFESTS, *_DATA):
        for name in sorted(folder.subfolders(parent) - kept):
            ours = _SAVE_SUBFOLDER.fullmatch(name)
            if ours and int(ours[1] or ours[2]) <= manifest.number:
                folder.remove(name)


def _is_same(a: Folder, b: Folder) -> bool:
    return os.path.realpath(a.path) == os.path.realpath(b.path)
