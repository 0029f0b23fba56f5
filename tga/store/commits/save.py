"""`TGraph.save`."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

from tga.errors import StorageError, check_choice, warn
from tga.errors.spark import FAILURES
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.query.rewriting.definitions import View
from tga.store.commits.batches import UserBatch
from tga.store.commits.merge import merge_batch
from tga.store.commits.upkeep import with_statistics
from tga.store.folders import Folder, folder_at
from tga.store.format.index import with_index
from tga.store.format.manifest import Manifest
from tga.store.format.reader import StoredSide, node_of
from tga.store.format.views import stored_views, write_views
from tga.store.format.writer import manifest_without_files, write_side
from tga.store.versions.atomic_commit import commit, next_commit_number, translate_write_errors
from tga.store.versions.vacuum import delete_all_but

SaveMode = Literal["error", "overwrite", "append"]


def save(
    node: Operator, views: Sequence[View], path: str | os.PathLike[str], mode: SaveMode
) -> tuple[Operator, Sequence[View]]:
    """Store a graph. Returns the plan and views to use from now on, as old files may be gone."""
    check_choice("mode", mode, ("error", "overwrite", "append"))
    folder = folder_at(node.spark, path)
    if mode == "append":
        merge_batch(folder, node, views, UserBatch(), {side: {} for side in Side})
        return node, views
    with translate_write_errors(folder):
        number, old = next_commit_number(folder, repairs=mode == "overwrite")
        if old and mode == "error":
            raise StorageError(
                f"There is a graph in {folder} already. Pass mode='overwrite' or mode='append'."
            )
        manifest = commit(folder, number, partial(_written, node, views, folder))
    with suppress(*FAILURES, StorageError):  # The next save or vacuum tries again.
        delete_all_but(folder, [manifest], number)
    if old and old.log and (old.log.batches or old.log.streams):
        warn(
            f"{folder} was a Store. Its versions are gone, and so are the names of its batches: "
            "one that comes again will count again. Store.replace would have kept them."
        )
    sources = (each for each in node.stored_sources if isinstance(each, StoredSide))
    if not any(each.folder.is_same(folder) for each in sources):
        return node, views
    node.cache.release()
    return node_of(folder, manifest), stored_views(folder, manifest)


def _written(
    node: Operator, views: Sequence[View], folder: Folder, number: int, name: str
) -> Manifest:
    blank = manifest_without_files(node)
    sides = {side: write_side(node, side, folder, name) for side in Side}
    new = with_statistics(folder, replace(blank, number=number, saves=[name], sides=sides), node)
    return with_index(folder, replace(new, views=write_views(views, folder, name)), name)
