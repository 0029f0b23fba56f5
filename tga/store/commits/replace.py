"""`Store.replace`, which `derive` uses as well."""

from dataclasses import replace
from functools import partial

from physical.dataflow.exchange import concatenated
from physical.dataflow.flow import Flow
from physical.kernels.temporal.period_sets import PeriodSet
from tga.errors import warn
from tga.operators.subgraph.slice import within
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.store.commits.changes import Change, Rewrite, files_overlapping
from tga.store.commits.incoming import Incoming
from tga.store.commits.totals import cut_grain_error, grains_of_totals
from tga.store.folders import Folder
from tga.store.format.manifest import Contents, Manifest
from tga.time.domain import Ticks


def replace_change(folder: Folder, old: Manifest | None, graph: Operator, period: Ticks) -> Change:
    """The change that replaces all that the store holds in `period` with the graph's rows."""
    sliced, times = Incoming(within(graph, period)), PeriodSet.of([period])
    if sliced.is_empty and not Incoming(graph).is_empty:
        warn("The graph has nothing in the period that is replaced, which is left empty.")
    if old and old.lifetime and old.lifetime.within(period) == old.lifetime and not sliced.is_empty:
        old = None  # All is replaced, so the old types and grains are dropped too.
    base = sliced.widened_manifest(folder, old, f"Cannot replace a period of {folder}")
    for grain in grains_of_totals(base):
        if grain.is_cut_by(period):
            raise cut_grain_error("replaced", grain)
    base = replace(base, grains=base.grains.sliced(period))
    rewrites = replacement_rewrites(base, times, None if sliced.is_empty else sliced)
    return Change("replace", base, rewrites, times)


def replacement_rewrites(
    base: Manifest, times: PeriodSet, graph: Incoming | None
) -> dict[Side, Rewrite]:
    """The rewrites that replace the stored rows at `times` with those of `graph`.

    The graph must have no rows at other times. With None, the stored rows are only removed.
    """
    return {
        side: Rewrite(
            files_overlapping(contents, times),
            partial(_rows, graph, side, contents, times),
            graph.sampled(side) if graph else None,
        )
        for side, contents in base.sides.items()
    }


def _rows(
    graph: Incoming | None, side: Side, contents: Contents, times: PeriodSet, stored: Flow | None
) -> Flow:
    types = contents.types
    if stored is None:
        assert graph is not None
        return graph.rows(side, types, coalesced=True)
    flows = [stored.map(times.outside), *([graph.rows(side, types)] if graph else [])]
    return contents.coalesced(concatenated(flows), side)
