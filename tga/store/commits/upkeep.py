"""The statistics and views of a store, which every commit leaves up to date."""

from collections.abc import Sequence
from dataclasses import replace

from tga.catalog.label_counts import has_few_labels, known_statistics, label_statistics
from tga.compiler.core import planning
from tga.errors import Error, warn
from tga.plan.operator import Operator
from tga.query.joins.scans import statistics_of
from tga.query.rewriting.definitions import Matches, View
from tga.query.views.materialization import built, with_current_key
from tga.store.folders import Folder
from tga.store.format.manifest import VERSION, Manifest
from tga.store.format.reader import node_of
from tga.store.format.views import write_views


def with_statistics(folder: Folder, manifest: Manifest, node: Operator | None = None) -> Manifest:
    """Add statistics to the manifest, if `node` already has them or the graph has a few labels.

    A graph with labels is likely to get pattern queries, whose planner uses the statistics.
    """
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
    """The new manifest, with the old one's statistics and views updated, and `more_views` added.

    A change at any time may alter a count of distinct vertices, or a path through other times, so
    statistics and views are recomputed from the whole graph.
    """
    entries = old.views if old and keeps_views else ()
    if old and old.version == VERSION and not has_changed and not more_views:
        return replace(new, statistics=old.statistics, views=entries)
    views = [*(View.from_json(entry, {}) for entry in entries), *more_views]
    if not views and not (old and old.statistics):
        return new
    node = node_of(folder, new)
    statistics = statistics_of(node).to_json()
    made = rebuild_views(node, views, are_outdated=old is not None and old.version < VERSION)
    return replace(new, statistics=statistics, views=write_views(made, folder, name))


def rebuild_views(
    node: Operator, views: Sequence[View], kept: Sequence[View] = (), are_outdated: bool = False
) -> list[View]:
    """Build `views` on the graph, and return them after the `kept` views.

    A view that cannot be built is left out with a warning, so that the data is still usable.
    """
    made = list(kept)
    for view in sorted(views, key=lambda each: isinstance(each.definition, Matches)):
        try:
            made = built(node, [with_current_key(node, view) if are_outdated else view], None, made)
        except Error as error:
            warn(f"The view {view.name!r} cannot be made again, and is left out: {error}")
    return made
