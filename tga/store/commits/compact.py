"""`Store.compact` and `Store.restore`, which write stored rows again."""

from dataclasses import replace
from functools import partial

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import MIN_TICK, OPEN
from physical.kernels.temporal.period_sets import PeriodSet
from tga.plan.schema import Side
from tga.query.rewriting.definitions import View
from tga.store.commits.changes import Change, Rewrite, small_files
from tga.store.format.manifest import Contents, Manifest, Part
from tga.store.format.parquet import storable


def compact_change(old: Manifest) -> Change | None:
    """The change that rewrites small and outdated files; None if there is nothing to compact."""
    rewrites = {
        side: Rewrite(parts, partial(_coalesced, contents, side))
        for side, contents in old.sides.items()
        if (parts := _untidy_files(contents))
    }
    return Change("compact", old, rewrites) if rewrites else None


def restore_change(version: Manifest) -> Change:
    """The change that makes an old version the newest again.

    The version's rows are copied, because a vacuum may be deleting its files.
    """
    rewrites = {
        side: Rewrite(contents.parts, partial(_coalesced, contents, side))
        for side, contents in version.sides.items()
    }
    return Change(
        "restore",
        version,
        rewrites,
        PeriodSet.of([(MIN_TICK, OPEN)]),
        note=f"version {version.effective_log.version}",
        log=version.effective_log,
        recorded=lambda log: replace(log, restored=log.version),
        views=[View.from_json(entry, {}) for entry in version.views],
        keeps_views=False,
        counts_labels=True,
    )


def _untidy_files(contents: Contents) -> list[Part]:
    """The files to compact: small ones from several commits, and any with outdated column types."""
    if contents.has_conflicts:
        return contents.parts
    types, small = storable(contents.types), small_files(contents)
    outdated = [part for batch in contents.batches if batch.types != types for part in batch.parts]
    return [*outdated, *small] if outdated or len(contents.only(small).batches) > 1 else []


def _coalesced(contents: Contents, side: Side, stored: Flow | None) -> Flow:
    assert stored is not None
    return contents.coalesced(stored, side)
