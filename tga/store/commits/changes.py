"""The steps that all commits share: rewrite some files, then update statistics, views and log."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import START
from physical.kernels.temporal.block_cuts import Sample
from physical.kernels.temporal.period_sets import PeriodSet
from tga.catalog.samples import sampled_rows
from tga.compiler.core import planning
from tga.errors import StorageError
from tga.errors.spark import translate_task_errors
from tga.plan.sampled import SampledRows
from tga.plan.schema import Side
from tga.plan.settings import Settings
from tga.query.rewriting.definitions import View
from tga.store.commits.batches import digest_of
from tga.store.commits.upkeep import with_statistics, with_statistics_and_views
from tga.store.folders import Folder
from tga.store.format.commit_log import Log
from tga.store.format.file_layout import Clustering, store_file_rows
from tga.store.format.index import with_index
from tga.store.format.manifest import Contents, Manifest, Part
from tga.store.format.reader import node_of
from tga.store.format.writer import write_rows
from tga.store.versions.atomic_commit import Write, commit_with_retries, translate_write_errors
from tga.store.versions.damage import check_contents
from tga.time.domain import TimeDomain

_MOST_SMALL_FILES = 100
"""If the vertices or the edges have more small files than this, a commit also compacts them."""


class Rewrite(NamedTuple):
    """How a commit rewrites the files of one side: the vertices or the edges."""

    parts: Sequence[Part]
    """The files to replace. The commit may replace others too, such as small files."""
    rows: Callable[[Flow | None], Flow]
    """A function from the replaced files' rows, or None, to the coalesced rows to write instead."""
    added: SampledRows | None = None


@dataclass(frozen=True)
class Change:
    """A commit that has not been made yet."""

    operation: str
    base: Manifest
    """A manifest with the files from before the commit, and the types and metadata for after it."""
    rewrites: Mapping[Side, Rewrite] = field(default_factory=dict)
    times: PeriodSet = field(default_factory=PeriodSet.of)
    """The times at which the commit may change the graph."""
    note: str | None = None
    log: Log | None = None
    """The commit log to continue. By default, `log_of` the newest version."""
    recorded: Callable[[Log], Log] = lambda log: log
    """A function that adds this commit's own records, such as a batch's name, to the log."""
    views: Sequence[View] = ()
    """The views to build, in addition to any that are kept."""
    keeps_views: bool = True
    counts_labels: bool = False
    """Whether a graph with labels gets statistics, as it does in `save`."""


def commit_change(
    folder: Folder, prepare: Callable[[Manifest | None], Change | None], repairs: bool = False
) -> Manifest | None:
    """Commit the change that `prepare` makes from the newest manifest, retrying on conflict.

    Returns the new manifest, or None if `prepare` returns None.
    """

    def writer(old: Manifest | None) -> Write | None:
        change = prepare(old)
        return None if change is None else partial(_written, folder, old, change)

    with translate_write_errors(folder), translate_task_errors():
        return commit_with_retries(folder, writer, repairs)


def files_overlapping(contents: Contents, times: PeriodSet) -> list[Part]:
    """The files that may hold something at these times."""
    return [part for part in contents.parts if times.overlaps(part.first_start, part.last_end)]


def small_files(contents: Contents) -> list[Part]:
    """The files with under half of the rows that a file should have."""
    file_rows = store_file_rows(sum(part.rows for part in contents.parts))
    return [part for part in contents.parts if part.rows < file_rows // 2]


def check_not_derived(folder: Folder, old: Manifest | None) -> None:
    """Raise if `derive` maintains this graph, since `derive` would not notice any other change."""
    if old and old.effective_log.derivation:
        raise StorageError(
            f"The graph in {folder} is kept by derive(). Change the store that it comes from."
        )


def log_of(folder: Folder, manifest: Manifest) -> Log:
    """The commit log to continue. A graph that `save` wrote counts as its first, unnamed batch."""
    if manifest.log is not None:
        return manifest.log
    return replace(manifest.effective_log, unnamed=[digest_of(node_of(folder, manifest))])


def _written(
    folder: Folder, old: Manifest | None, change: Change, number: int, name: str
) -> Manifest:
    base, sides = change.base.without_extras(), dict(change.base.sides)
    gone = {side: _parts_to_read(sides[side], own) for side, own in change.rewrites.items()}
    stored = _rows_in(folder, base, gone)
    for side, rewrite in change.rewrites.items():
        sides[side] = _rewritten(folder, base, side, rewrite, gone[side], stored.get(side), name)
    new = with_index(folder, replace(base, number=number, sides=sides), name)
    new = with_statistics_and_views(
        folder, old, new, name, bool(change.times), change.views, change.keeps_views
    )
    if change.counts_labels and not new.statistics:
        new = with_statistics(folder, new)
    log = change.log or (log_of(folder, old) if old else Log.before_first(name))
    # A restore may follow versions whose manifests are lost.
    last_version = old.effective_log.version + number - old.number - 1 if old else 0
    log = replace(log, commit=log.commit._replace(version=last_version))
    log = log.then(change.operation, _clip_to_lifetimes(change.times, old, new), change.note)
    return replace(new, saves=new.saves_after(old, name), log=change.recorded(log))


def _parts_to_read(contents: Contents, rewrite: Rewrite) -> set[Part]:
    # Of conflicting rows the later start wins, and a rewrite may move starts. So all files are
    # rewritten together.
    if contents.has_conflicts:
        return set(contents.parts)
    small = small_files(contents)
    return {*rewrite.parts, *(small if len(small) > _MOST_SMALL_FILES else ())}


def _rows_in(
    folder: Folder, base: Manifest, parts: Mapping[Side, set[Part]]
) -> dict[Side, tuple[Flow, SampledRows]]:
    """The rows in these files and a sample of them, for each side that has some."""
    if not any(parts.values()):
        return {}
    files = replace(base.only(set().union(*parts.values())), edges_imply_vertices=False)
    check_contents(folder, files)
    found = {}
    with planning(node_of(folder, files)) as (context, plan):
        for side in (side for side in parts if parts[side]):
            rows = context.rows(plan, side, base.sides[side].types).flow
            found[side] = rows.select([*base.sides[side].types]), sampled_rows(context, plan, side)
    return found


def _rewritten(
    folder: Folder,
    base: Manifest,
    side: Side,
    rewrite: Rewrite,
    gone: set[Part],
    stored: tuple[Flow, SampledRows] | None,
    name: str,
) -> Contents:
    rows, sampled = stored or (None, None)
    samples = [each.sample for each in (sampled, rewrite.added) if each]
    if not samples:
        return base.sides[side]
    sample = Sample(*map(np.concatenate, zip(*samples, strict=True)))
    kept = base.sides[side].only(set(base.sides[side].parts) - gone)
    file_rows = store_file_rows(sample.weight.sum() + sum(part.rows for part in kept.parts))
    clustering = Clustering.of(sample, Settings.of(folder.spark).cores, file_rows)
    time = TimeDomain(kept.types[START], base.zone)
    written = write_rows(rewrite.rows(rows), side, time, clustering, folder, name)
    return replace(kept, batches=kept.batches + written.batches, has_conflicts=False)


def _clip_to_lifetimes(times: PeriodSet, old: Manifest | None, new: Manifest) -> PeriodSet:
    """Clip `times` to the lifetimes of the old and new versions, outside which nothing changes."""
    lives = [each.lifetime for each in (old, new) if each and each.lifetime]
    return PeriodSet.of(period for life in lives for period in times.within(*life))
