"""The graph that a commit adds to a store."""

from dataclasses import dataclass
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import functions as F

from physical.columns import PERIOD, Types, column, columns_named
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START, periods
from physical.kernels.temporal.period_sets import PeriodSet
from tga.catalog.samples import sampled_rows
from tga.compiler.core import planning
from tga.plan.operator import Operator
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.steps import COALESCED, OVERLAPPING
from tga.store.commits.batches import digest_of
from tga.store.commits.totals import check_keyed_alike, check_nothing_is_rounded
from tga.store.folders import Folder
from tga.store.format.compatibility import warn_of_ids_made_text, widened
from tga.store.format.manifest import Manifest
from tga.store.format.writer import manifest_without_files

MOST_PERIODS = 32
"""The most separate periods that a commit tracks.

Tracking several means that a late event rewrites only the files of its own time.
"""


@dataclass(frozen=True)
class Incoming:
    """The graph that a commit adds. Facts about it are cached, so that retries reuse them."""

    node: Operator

    @cached_property
    def manifest(self) -> Manifest:
        """A manifest with the graph's column types and metadata, and no files."""
        return manifest_without_files(self.node)

    @cached_property
    def times(self) -> dict[Side, PeriodSet]:
        """The times at which the vertices and the edges have rows. This runs a Spark job."""
        with planning(self.node) as (context, plan):
            of_edges = times_of(context.rows(plan, EDGES).flow)
            if context.may_skip_vertices(plan):
                return dict.fromkeys(Side, of_edges)
            return {VERTICES: times_of(context.rows(plan, VERTICES).flow), EDGES: of_edges}

    @cached_property
    def digest(self) -> str:
        """A hash of the graph's rows. This runs a Spark job."""
        return digest_of(self.node)

    @property
    def is_empty(self) -> bool:
        """Whether the graph has no vertex at any time."""
        return not self.times[VERTICES]

    def widened_manifest(self, folder: Folder, old: Manifest | None, refusal: str) -> Manifest:
        """The store's manifest, with types and metadata that fit both the stored and the new graph.

        If either graph is empty, the other's manifest is used as it is. `refusal` begins any error.
        """
        if old is None or not old.parts:
            return self.manifest
        if self.is_empty:
            return old
        both = widened(old, self.manifest, refusal)
        check_keyed_alike(old, self.manifest, refusal)
        check_nothing_is_rounded(folder, old, self.node, both, refusal)
        warn_of_ids_made_text(old, self.manifest)
        return both

    def rows(self, side: Side, types: Types, coalesced: bool = False) -> Flow:
        """The vertex or edge rows, with times in ticks, cast to the store's `types`."""
        with planning(self.node) as (context, plan):
            form = COALESCED if coalesced else OVERLAPPING
            flow = context.rows(plan, side, types, form).flow
        changed = {
            name: (column(name) if name in flow.types else F.lit(None)).cast(kind)
            for name, kind in types.items()
            if name not in PERIOD and flow.types.get(name) != kind
        }
        return (flow.compute(columns_named(types) | changed) if changed else flow).select([*types])

    def rows_at_known_times(self, side: Side, types: Types) -> Flow:
        """Like `rows`, but the job fails on a row outside `times`.

        The files to rewrite were chosen by `times`, so such a row would miss stored rows it
        overlaps.
        """
        return self.rows(side, types).map(partial(_checked, self.times[side]))

    def sampled(self, side: Side) -> SampledRows:
        """A sample of the rows of the vertices or the edges."""
        with planning(self.node) as (context, plan):
            return sampled_rows(context, plan, side)


def times_of(rows: Flow) -> PeriodSet:
    """The times at which there is a row, and perhaps some short gaps between them."""

    def covered(table: pa.Table) -> pa.Table:
        times = PeriodSet.covering(*periods(table)).at_most(MOST_PERIODS)
        return pa.table({START: times.start, END: times.end})

    return PeriodSet.of(rows.select([*PERIOD]).map(covered).frame.collect()).at_most(MOST_PERIODS)


def _checked(times: PeriodSet, table: pa.Table) -> pa.Table:
    if len(times.outside(table.select([*PERIOD]))):
        raise ValueError("tga: The graph's source has changed while it was merged. Merge it again.")
    return table
