"""Writing and reading materialized views, which are stored in their graph's folder."""

from collections.abc import Mapping, Sequence
from typing import Any

from physical.columns import struct_of, types_of
from tga.errors import warn
from tga.plan.meanings import Origin
from tga.plan.schema import Side
from tga.query.rewriting.definitions import View
from tga.store.folders import Folder
from tga.store.format.manifest import VIEWS, Manifest, files_of
from tga.store.format.parquet import read_parquet, storable, types_in, write_parquet
from tga.store.format.reader import conformed


def write_views(views: Sequence[View], folder: Folder, save: str) -> list[dict[str, Any]]:
    """Write the views' tables, and return the manifest's entry for each view."""
    entries = []
    for number, view in enumerate(views):
        tables = {}
        for name, frame in (view.tables or {}).items():
            path, types = f"{VIEWS}/{save}/{number}-{name}", types_of(frame)
            write_parquet(frame, folder.uri(path))
            tables[name] = {
                "schema": struct_of(types).jsonValue(),
                "files": dict(folder.files(path)),
            }
        entries.append(view.to_json() | {"tables": tables})
    return entries


def stored_views(folder: Folder, manifest: Manifest) -> list[View]:
    """Load the views. One that is outdated is left out, and so is one that has lost a file."""
    sizes = dict(folder.files(VIEWS)) if manifest.views else {}
    views = []
    for entry in manifest.views:
        if any(sizes.get(path) != size for path, size in files_of(entry).items()):
            warn(f"The view {entry['name']!r} in {folder} has lost a file, and is not used.")
            continue
        if is_outdated(manifest, entry):
            continue
        tables = {}
        for name, own in entry["tables"].items():
            types = types_in(own["schema"])
            tables[name] = conformed(read_parquet(folder, own["files"], storable(types)), types)
        views.append(View.from_json(entry, tables))
    return views


def is_outdated(manifest: Manifest, entry: Mapping[str, Any]) -> bool:
    """Whether a stored view must be rebuilt, because queries give other results than it holds.

    This applies to views from before format version 3: views of event logs, views that store a
    query's matches, and views of graphs whose labels may change.
    """
    is_log = (
        manifest.vertices_follow_edges or manifest.sides[Side.EDGES].origin is not Origin.STATES
    )
    has_fixed_labels = (manifest.statistics or {}).get("labels_are_fixed", False)
    return manifest.version < 3 and (is_log or "matches" in entry or not has_fixed_labels)
