"""`Store.derive`, which updates a stored result incrementally.

The plan tells which times of the result a commit affects, and which source times those need.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

from physical.kernels.arrays.tables import MIN_TICK, OPEN
from physical.kernels.temporal.period_sets import PeriodSet
from tga.compiler.core import planning
from tga.errors import StorageError
from tga.operators.subgraph.during import during
from tga.plan.operator import Context, Operator
from tga.plan.reach import Reach
from tga.query.rewriting.definitions import View
from tga.store.commits.changes import Change, files_overlapping
from tga.store.commits.fingerprints import OpaqueError, fingerprint
from tga.store.commits.incoming import MOST_PERIODS, Incoming
from tga.store.commits.replace import replacement_rewrites
from tga.store.folders import Folder
from tga.store.format.commit_log import Derivation
from tga.store.format.manifest import Manifest
from tga.store.format.reader import node_of
from tga.store.format.writer import manifest_without_files
from tga.time.domain import TimeDomain

_ALWAYS = PeriodSet.of([(MIN_TICK, OPEN)])
_SHOWN_PERIODS = 4


@dataclass(frozen=True)
class Deriving:
    """One call of `derive`. `source` is the plan of a store's version, `result` the function's."""

    folder: Folder
    manifest: Manifest
    source: Operator
    result: Operator
    views: Sequence[View]

    def change(self, target: Folder, old: Manifest | None) -> Change | None:
        """The change that brings the graph in `target` up to date; None if it already is."""
        if old is not None and old.effective_log.derivation is None:
            raise StorageError(
                f"There is a graph in {target} that derive() has not made. Choose another folder."
            )
        base = manifest_without_files(self.result)
        before = old.effective_log.derivation if old else None
        if reason := self._reason_for_everything(before):
            times, graph, note = _ALWAYS, self.result, f"everything, as {reason}"
        else:
            assert old is not None
            assert before is not None
            times = self._changed(self.manifest.effective_log.changed_since(before.version))
            if not times:
                return None
            base, graph = replace(base, sides=old.sides), self._result_during(times)
            note = _described(times, self.result.schema.time)
        log, name = self.manifest.effective_log, self.manifest.saves[-1]
        derivation = Derivation(log.origin, name, log.version, self._fingerprint[0])
        return Change(
            "derive",
            base,
            replacement_rewrites(base, times, Incoming(graph)),
            times,
            note,
            recorded=lambda own: replace(own, derivation=derivation),
            views=self.views,
            keeps_views=not reason,
        )

    def _reason_for_everything(self, before: Derivation | None) -> str:
        if before is None:
            return "it is the first time"
        if not self._follows(before):
            return "it came from another store, or from a version that was undone"
        own, obstacle = self._fingerprint
        if own is None:
            return obstacle
        if own != before.fingerprint:
            return "the function, or what else it reads, or the store's columns have changed"
        unbounded = [node for node, reach in self._reaches.items() if reach is None]
        if unbounded and self.manifest.effective_log.changed_since(before.version):
            return f"a change may reach any time in its step {type(unbounded[0]).__name__}"
        return ""

    def _follows(self, before: Derivation) -> bool:
        """Whether the source's current version descends from the version recorded in `before`.

        Version numbers alone cannot tell, because the store may have been put back from a backup.
        """
        number = before.save.partition("-")[0]
        namesakes = {name for name in self.manifest.saves if name.partition("-")[0] == number}
        log = self.manifest.effective_log
        is_same_store = log.origin == before.origin and namesakes <= {before.save}
        return is_same_store and log.restored <= before.version <= log.version

    @cached_property
    def _plan(self) -> Operator:
        """The result's plan, with each operator pinned so that it can run on part of its input."""

        @cache
        def pinned(node: Operator) -> Operator:
            # `pinned` needs facts about the whole input, which the original plan may have cached.
            own = node.pinned(context)
            return pinned(own) if own in node.inputs else own.with_inputs(pinned)

        with planning(self.result) as (context, _):
            return pinned(self.result)

    @cached_property
    def _fingerprint(self) -> tuple[str | None, str]:
        """The plan's fingerprint and "", or None and the reason why the plan has no fingerprint."""
        with planning(self._plan) as (context, _):
            try:
                return fingerprint(context, self._plan, self.source), ""
            except OpaqueError as error:
                return None, str(error)

    @cached_property
    def _reaches(self) -> dict[Operator, Reach | None]:
        """The `Reach` of each operator that depends on the source, with inputs before consumers."""
        found: dict[Operator, Reach | None] = {}

        @cache
        def reads_source(context: Context, node: Operator) -> bool:
            if node is self.source:
                return True
            if any([reads_source(context, each) for each in node.inputs]):  # noqa: C419
                found[node] = node.reach(context)
            return node in found

        with planning(self._plan) as (context, _):
            reads_source(context, self._plan)
        return found

    def _changed(self, in_source: PeriodSet) -> PeriodSet:
        """The times at which the result may differ, if the source differs during `in_source`."""
        changed = {self.source: in_source}
        for node, reach in self._reaches.items() if in_source else ():
            assert reach is not None
            inputs = (changed[each] for each in node.inputs if each in changed)
            changed[node] = reach.changed(reduce(PeriodSet.__or__, inputs))
        return changed.get(self._plan, PeriodSet.of()).at_most(MOST_PERIODS)

    def _result_during(self, times: PeriodSet) -> Operator:
        """A plan for the result at these times, which reads only the files that they depend on."""
        needed = {self._plan: times}
        for node, reach in reversed(self._reaches.items()):
            assert reach is not None
            for each in node.inputs:
                needed[each] = needed.get(each, PeriodSet.of()) | reach.needed(needed[node])
        read = needed[self.source]
        parts = [
            part for own in self.manifest.sides.values() for part in files_overlapping(own, read)
        ]
        narrowed = {self.source: during(node_of(self.folder, self.manifest.only(parts)), read)}
        for node in self._reaches:
            narrowed[node] = node.with_inputs(lambda each: narrowed.get(each, each))
        return during(narrowed[self._plan], times)


def _described(times: PeriodSet, time: TimeDomain) -> str:
    def text(start: int, end: int) -> str:
        first = time.time_of(start)
        return f"from {first} on" if end == OPEN else f"[{first}, {time.time_of(end)})"

    periods = [text(*period) for period in times]
    if len(periods) > _SHOWN_PERIODS:
        periods[_SHOWN_PERIODS - 1 : -1] = [f"{len(periods) - _SHOWN_PERIODS} more periods"]
    return ", ".join(periods)
