"""A graph on its way into a store."""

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
"""A commit tells so many stretches of time apart, so that a late event costs only its own."""


@dataclass(frozen=True)
class Incoming:
    """What a commit needs to know of the graph, each computed once for all of its attempts."""

    node: Operator

    @cached_property
    def manifest(self) -> Manifest:
        """Its types and facts."""
        return manifest_without_files(self.node)

    @cached_property
    def times(self) -> dict[Side, PeriodSet]:
        """When each side has rows. This takes a job."""
        with planning(self.node) as (context, plan):
            of_edges = times_of(context.rows(plan, EDGES).flow)
            if context.may_skip_vertices(plan):
                return dict.fromkeys(Side, of_edges)
            return {VERTICES: times_of(context.rows(plan, VERTICES).flow), EDGES: of_edges}

    @cached_property
    def digest(self) -> str:
        """A hash of its rows. This takes a job."""
        return digest_of(self.node)

    @property
    def is_empty(self) -> bool:
        """Whether it has no vertex at any time."""
        return not self.times[VERTICES]

    def widened_manifest(self, folder: Folder, old: Manifest | None, refusal: str) -> Manifest:
        """The store's files, with the types and facts of both. An empty graph has none to go by."""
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
        """One side in ticks, with the columns of the store."""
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
        """`rows`, which fail outside `times`: they would miss the stored rows that they meet."""
        return self.rows(side, types).map(partial(_checked, self.times[side]))

    def sampled(self, side: Side) -> SampledRows:
        """An estimate of one side."""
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
