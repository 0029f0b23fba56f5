"""The statistics and views of a store, which every commit leaves up to date."""

from collections.abc import Sequence
from dataclasses import replace

from tga.catalog.label_counts import has_few_labels, known_statistics, label_statistics
from tga.compiler.core import planning
from tga.errors import Error, warn
from tga.plan.operator import Operator
from tga.query.joins.scans import statistics_of
from tga.query.rewriting.definitions import Matches, View
from tga.query.views.materialization import as_asked_today, built
from tga.store.folders import Folder
from tga.store.format.manifest import VERSION, Manifest
from tga.store.format.reader import node_of
from tga.store.format.views import write_views


def with_statistics(folder: Folder, manifest: Manifest, node: Operator | None = None) -> Manifest:
    """Add statistics if the node has them, or if the graph has labels and so is likely matched."""
    statistics = known_statistics(node) if node else None
    if statistics is None and any("label" in each.types for each in manifest.sides.values()):
        with planning(written := node_of(folder, manifest)) as (context, _):
            if has_few_labels(context, written):
                statistics = label_statistics(context, written)
    return manifest if statistics is None else replace(manifest, statistics=statistics.to_json())


def with_statistics_and_views(
    folder: Folder,
    old: Manifest | None,
    new: Manifest,
    name: str,
    has_changed: bool,
    more_views: Sequence[View],
    keeps_views: bool,
) -> Manifest:
    """The new manifest, with what the old one had, and with more views.

    A change at any time may change a count of distinct vertices, or a path through other times, so
    both are computed from the whole graph.
    """
    entries = old.views if old and keeps_views else ()
    if old and old.version == VERSION and not has_changed and not more_views:
        return replace(new, statistics=old.statistics, views=entries)
    views = [*(View.from_json(entry, {}) for entry in entries), *more_views]
    if not views and not (old and old.statistics):
        return new
    node = node_of(folder, new)
    statistics = statistics_of(node).to_json()
    made = built_again(node, views, are_outdated=old is not None and old.version < VERSION)
    return replace(new, statistics=statistics, views=write_views(made, folder, name))


def built_again(
    node: Operator, views: Sequence[View], kept: Sequence[View] = (), are_outdated: bool = False
) -> list[View]:
    """The kept views and these. One that cannot be made is left out, as the data matters more."""
    made = list(kept)
    for view in sorted(views, key=lambda each: isinstance(each.definition, Matches)):
        try:
            made = built(node, [as_asked_today(node, view) if are_outdated else view], None, made)
        except Error as error:
            warn(f"The view {view.name!r} cannot be made again, and is left out: {error}")
    return made
