"""The compiler, which turns one side of an operator, with the requested properties, into steps.

It lowers the operator in each representation that can do the work. It then picks the plan that is
cheapest, including the conversion to the requested representation and form.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from physical.dataflow.flow import Flow
from physical.kernels.errors import RefusedError
from physical.primitives.events import EVENT, per_grain
from physical.representations.hybrid_graph import HybridGraph
from physical.representations.layout import Layout
from physical.representations.one_graph import OneGraph
from physical.representations.representative_graph import RepresentativeGraph
from physical.representations.ve import VE
from physical.scan.file_stamps import ChangedFileError
from tga.catalog.change_times import block_cuts, change_times
from tga.catalog.grain_lookup import property_grain
from tga.catalog.samples import larger_side
from tga.compiler import estimates, totals
from tga.compiler import representations as choice
from tga.compiler.rules import rewritten
from tga.errors import ReadError, SetupError
from tga.plan.meanings import Origin
from tga.plan.operator import Context, Names, Operator
from tga.plan.placement import IN_VE, Placement, Representation
from tga.plan.schema import EDGES, Side
from tga.plan.settings import Settings
from tga.plan.steps import COALESCED, DISJOINT, OVERLAPPING, Form, Primitive, Step
from tga.sessions.executors import check_executors

_DEEPEST_RECURSION = 12_000


@contextmanager
def planning(node: Operator) -> Iterator[tuple[Context, Operator]]:
    """Check a node's sources, and yield a compiler for its session with the optimized plan."""
    limit = sys.getrecursionlimit()
    # Compiling one operator takes about twenty stack frames.
    sys.setrecursionlimit(max(limit, _DEEPEST_RECURSION))
    try:
        check_executors(node.spark)
        check_sources(node)
        compiler = Compiler(Settings.of(node.spark))
        yield compiler, compiler.optimized(node)
    except RefusedError as error:
        raise SetupError(str(error)) from error.__cause__
    except ChangedFileError as error:
        raise ReadError(str(error).removeprefix("tga: ")) from None
    finally:
        sys.setrecursionlimit(limit)


def check_sources(node: Operator) -> None:
    """Raise if files that the graph is read from have been changed or replaced."""
    for stored in node.stored_sources:
        stored.check_present()
    try:
        for file in node.source_files:
            file.check()
    except ChangedFileError as error:
        raise ReadError(str(error).removeprefix("tga: ")) from None


@dataclass
class Compiler(Context):
    """Compiles operators to steps in one placement.

    Steps are cached on their operators, so graphs with a common subplan share them.
    """

    settings: Settings
    placement: Placement = IN_VE

    def __hash__(self) -> int:
        return hash((self.settings, self.placement))

    def at(self, placement: Placement = IN_VE) -> "Compiler":
        """The compiler for another placement."""
        return Compiler(self.settings, placement)

    def optimized(self, node: Operator) -> Operator:
        """The plan after the rewrite rules, unless the session has turned optimization off."""
        return rewritten(node) if self.settings.optimize else node

    def rows(
        self, node: Operator, side: Side, properties: Iterable[str] = (), form: Form = OVERLAPPING
    ) -> Step:
        """The step for one side with these properties, in at least this form.

        See `Context.rows`.
        """
        needed = node.schema[side].readable.intersection(properties)
        form = OVERLAPPING if node.schema[side].origin is Origin.EVENTS else form
        key = self, side, needed, form
        return node.cache.get(key, lambda: self._rows(node, side, needed, form))

    def states(self, node: Operator, side: Side, also: Iterable[str] = ()) -> Step:
        """The step for one side with all its properties, coalesced. See `Context.states`."""
        needed = frozenset(also).union(node.schema[side].properties)

        def in_ve() -> Step:
            step = self.at().rows(node, side, needed, COALESCED)
            if node.keeps_states or not node.schema[side].totals:
                return step
            split = partial(totals.split_totals_by_grain, self.at(), node, side)
            return step.then(step.operator, Primitive.SPLIT, split, detail="totals by grain")

        return self.converted(node.cache.get((self.settings, side, needed, "states"), in_ve))

    def occurrences(self, node: Operator, also: Iterable[str] = ()) -> Step:
        """The step for the edges, with a row per grain if they were aggregated from events."""
        if node.schema.edges.origin is not Origin.GRAINS:
            return self.states(node, EDGES, also)

        def split(flow: Flow) -> Flow:
            grain = property_grain(self.at(), node, EDGES, None).grain
            return flow if grain is None else per_grain(flow, grain.grid)

        step = self.at().rows(node, EDGES, node.schema.edges.properties, COALESCED)
        return self.converted(
            step.then(step.operator, Primitive.SPLIT, split, DISJOINT, "by grain")
        )

    def converted(self, step: Step) -> Step:
        """The step's rows in this compiler's placement."""
        old, new = step.placement, self.placement
        if old == new:
            return step
        # RG and HG coalesce only inside a period or a block. OG counts rows as coalesced only
        # when all periods of one value are in one bitset.
        stays_coalesced = old.spans_time and new.representation is not Representation.OG
        return Step(
            step.operator,
            Primitive.CONVERT,
            [step],
            lambda flow: flow.to(self.layout()),
            step.form if stays_coalesced else min(step.form, DISJOINT),
            is_grouped=step.is_grouped and old.spans_time and new.spans_time,
            detail=f"from {old.representation}",
            moves_to=new,
        )

    def layout(self) -> Layout:
        """The layout of this placement; the same object each time."""
        representation, node, per_snapshot = self.placement
        if representation is Representation.VE:
            return VE()

        def make() -> Layout:
            if representation is Representation.HG:
                sample, cores = larger_side(self, node.sized_by).sample, self.settings.cores
                return HybridGraph.of(block_cuts(self), sample, cores, per_snapshot)
            kind = RepresentativeGraph if representation is Representation.RG else OneGraph
            return kind(change_times(self, node))

        return node.cache.get((self, "layout"), make)

    def _rows(self, node: Operator, side: Side, needed: Names, form: Form) -> Step:
        relation = node.schema[side]
        if relation.origin is Origin.MIXED and form > OVERLAPPING and EVENT not in needed:
            apart = self.rows(node, side, needed | {EVENT}, form)
            return apart.select(relation.columns(needed))
        keys = relation.keys + [EVENT] * (EVENT in needed)
        if not self.settings.optimize and not needed >= set(relation.properties):
            whole = self.rows(node, side, needed.union(relation.properties))
            step = whole.select(relation.columns(needed), loses_values=True)
            return step if step.form >= form else step.coalesced(keys)
        if node.has_input_rows(side, needed):
            return self.rows(node.inputs[0], side, needed, form)
        if not totals.may_cut_totals(self, node, side, needed):
            return self._cheapest(node, side, needed, form, keys)
        coalesced = self.at()._cheapest(node, side, needed, COALESCED, keys)
        return self.converted(totals.with_totals_checked(self, node, needed, coalesced))

    def _cheapest(
        self, node: Operator, side: Side, needed: Names, form: Form, keys: list[str]
    ) -> Step:
        def delivered(representation: Representation) -> Step:
            placed = self.at(node.placement_in(representation))
            step = placed._lowered(node, side, needed)
            is_in_blocks = step.is_grouped and representation is Representation.HG
            if is_in_blocks and form is COALESCED and self.placement == IN_VE:
                return step.coalesced_across_blocks(keys)
            step = self.converted(step)
            return step if step.form >= form else self._coalesced(node, keys, step)

        candidates, note = choice.candidates(self, node, side, needed)
        options = {each: delivered(each) for each in candidates}
        if len(options) == 1:
            only = options[candidates[0]]
            return only.because(lambda: note) if note else only
        seconds = {each: estimates.estimate(self, step).seconds for each, step in options.items()}
        best = min(seconds, key=seconds.__getitem__)
        return options[best].because(lambda: choice.reason(self, node, note, seconds))

    def _coalesced(self, node: Operator, keys: list[str], step: Step) -> Step:
        """Coalesce a step's rows by key, or block by block if that is possible and cheaper."""
        ways = [step.coalesced(keys)]
        if self.placement == IN_VE and choice.may_coalesce_by_block(self, node, step):
            in_blocks = self.at(node.placement_in(Representation.HG)).converted(step)
            ways.append(in_blocks.coalesced_across_blocks(keys))
            ways.sort(key=lambda way: estimates.estimate(self, way).seconds)
        return ways[0]

    def _lowered(self, node: Operator, side: Side, needed: Names) -> Step:
        def lowered() -> Step:
            step = node.lower(self, side, needed)
            if self.settings.optimize or node.schema[side].origin.has_events:
                return step
            return replace(step, form=OVERLAPPING).coalesced(node.schema[side].keys)

        return node.cache.get((self, side, needed), lowered)
