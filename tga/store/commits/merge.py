"""`Store.merge`, which a sink and `save(mode="append")` use as well."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import types as T

from physical.columns import Types
from physical.dataflow.exchange import concatenated, materialize
from physical.dataflow.flow import Flow
from physical.kernels.arrays.hashing import scrambled
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.period_sets import PeriodSet
from physical.primitives.events import EVENT, numbered_ties
from physical.primitives.join import temporal_join
from physical.primitives.merge import merge
from physical.primitives.resolve import result_type
from tga.errors import ArgumentError, IntegrityError, check_choice
from tga.operators.lowering.collisions import collisions_in, probes_of
from tga.plan.meanings import Origin
from tga.plan.measures import AGG_ARGUMENTS, Aggregations, check_function
from tga.plan.operator import Operator
from tga.plan.schema import VERTICES, Side
from tga.query.rewriting.definitions import View
from tga.store.commits.batches import MicroBatch, UserBatch
from tga.store.commits.changes import (
    Change,
    Rewrite,
    check_not_derived,
    commit_change,
    files_overlapping,
    log_of,
    small_files,
)
from tga.store.commits.incoming import Incoming
from tga.store.folders import Folder
from tga.store.format.manifest import Contents, Manifest, Part
from tga.tables.keys import KEY

FUNCTIONS = "sum", "min", "max", "any", "first", "last", "set"
"""The merge rules: aggregates whose overall result can be computed from per-batch results."""
_INSTEAD = {
    "count": "Count in the graph that is merged, and add the counts up with 'sum'.",
    "mean": "Store a sum and a count, and divide them when you read.",
    "stddev": "Store a count, a sum and a sum of squares.",
}

Rules = Mapping[str, str]
"""The name of the merge function for each property that has one."""


def rules_of(given: Aggregations | None, side: Side) -> Rules:
    """Turn `vertex_agg` or `edge_agg` into rules, with the checks that need no graph."""
    argument, rules = AGG_ARGUMENTS[side], {}
    if not isinstance(given, Mapping | None):
        raise ArgumentError(f"{argument} must be a dict such as {{'n': 'sum'}}, not {given!r}.")
    for name, how in (given or {}).items():
        source, function = how if isinstance(how, tuple | list) and len(how) == 2 else (name, how)
        where = f"{argument}[{name!r}]"
        if str(function) in _INSTEAD:
            raise ArgumentError(
                f"{where} cannot be {function!r} in a merge, which sees only the stored value and "
                f"the new one. {_INSTEAD[function]}"
            )
        check_choice(f"In a merge, {where}", function, FUNCTIONS)
        if source != name:
            raise ArgumentError(
                f"A merge resolves each property with its stored value, and makes no new one. "
                f"Write {argument}={ {name: function}!r}."
            )
        rules[name] = function
    return rules


def merge_batch(
    folder: Folder,
    node: Operator,
    views: Sequence[View],
    batch: UserBatch | MicroBatch,
    rules: Mapping[Side, Rules],
) -> Manifest | None:
    """Commit the union of the store and a graph. Returns None if the batch was already merged."""
    incoming, refusal = Incoming(node), f"Cannot merge into {folder}"

    def change(old: Manifest | None) -> Change | None:
        check_not_derived(folder, old)
        log = log_of(folder, old) if old else None
        if log and batch.is_in(log, incoming.digest, refusal):
            return None
        own = _merged(folder, old, incoming, rules, refusal)
        return replace(
            own, views=views, log=log, recorded=partial(batch.added_to, digest=incoming.digest)
        )

    return commit_change(folder, change)


def _merged(
    folder: Folder,
    old: Manifest | None,
    incoming: Incoming,
    rules: Mapping[Side, Rules],
    refusal: str,
) -> Change:
    base = incoming.widened_manifest(folder, old, refusal)
    has_rows = old is not None and bool(old.parts)
    if not has_rows:  # Everything is new, so skip the job that finds the graph's times.
        times = dict.fromkeys(Side, PeriodSet.of([(MIN_TICK, OPEN)]))
    elif incoming.is_empty:
        return Change("merge", base)
    else:
        times = incoming.times
    sides, rewrites = {}, {}
    for side, contents in base.sides.items():
        properties = {n: kind for n, kind in contents.types.items() if n not in side.fixed_names}
        # Keyed edges do not use their totals' rules, which would count a resent row twice.
        kept = {} if KEY in contents.types else _rules_of_totals(contents, properties)
        given = _checked_rules(rules[side], properties, side)
        own = {**kept, **given}
        if contents.origin is Origin.EVENTS and KEY not in contents.types:
            _check_only_sums(given, refusal)
        sums = [name for name, function in own.items() if function == "sum"]
        totals = {name: result_type("sum", properties[name], T.LongType()) for name in sums}
        sides[side] = contents = replace(contents, types={**contents.types, **totals})
        shared = []
        if old and has_rows:
            both = old.sides[side].types.keys() & incoming.manifest.sides[side].types.keys()
            shared = [name for name in properties if name in both]
        unruled = [name for name in shared if name not in own]
        is_measured = side is not VERTICES and contents.origin is Origin.GRAINS
        amounts = [n for n in unruled if is_measured and n in incoming.manifest.amounts(side)]
        merging = _Merging(incoming, side, contents, own, unruled, amounts, refusal, base.number)
        parts = _parts_to_rewrite(contents, times[side], has_properties=bool(properties))
        rows = merging.rows if has_rows else partial(_first_rows, incoming, side, contents.types)
        rewrites[side] = Rewrite(parts, rows, incoming.sampled(side))
    base = replace(base, sides=sides)
    return Change("merge", base, rewrites, times[VERTICES], counts_labels=not has_rows)


class _Merging(NamedTuple):
    """The merge of one side: the vertices or the edges."""

    incoming: Incoming
    side: Side
    contents: Contents
    rules: Rules
    unruled: list[str]
    """The properties that both graphs have, and that must agree for want of a rule."""
    amounts: list[str]
    """The `unruled` properties that are numbers measured per grain."""
    refusal: str
    number: int
    """The number of the manifest that the merge follows."""

    @property
    def types(self) -> Types:
        return self.contents.types

    def rows(self, stored: Flow | None) -> Flow:
        """The coalesced union of the stored rows and the incoming rows."""
        keys, contents = self.side.keys_among(self.types), self.contents
        added = self.incoming.rows_at_known_times(self.side, self.types)
        if stored is None:
            return contents.coalesced(added, self.side)
        if self.types.get(KEY) == T.LongType() and self.incoming.node.has_row_keys:
            added = _with_unused_keys(added, stored, keys, self.number)
        if contents.origin is Origin.EVENTS:
            if KEY not in keys:
                return concatenated([stored, added])
            # A stored and a new event are the same event if they have the same key and time.
            stored, added = (numbered_ties(each, keys) for each in (stored, added))
            keys = [*keys, EVENT]
        functions = {n: "merged_set" if own == "set" else own for n, own in self.rules.items()}
        names = [name for name in self.types if name not in self.side.fixed_names]
        measures = [
            Measure(name, name, functions.get(name, "max"), functions.get(name) == "list")
            for name in names
        ]
        probes = probes_of({name: name for name in self.unruled})
        rows = merge(stored, added, keys, [*measures, *probes], in_both=False)
        if probes:
            rows = materialize(rows)[0]
            self._check_agreement(rows)
        rows = rows.select([*self.types])
        return contents.coalesced(rows, self.side) if measures else rows

    def _check_agreement(self, probed: Flow) -> None:
        argument = AGG_ARGUMENTS[self.side]
        collisions = collisions_in(probed, self.side, self.unruled)
        for name, (_, example) in collisions.items():
            if example:
                is_added = name in self.amounts and KEY not in self.types
                adds = f"add them up with {argument}={ {name: 'sum'}!r}, or "
                raise IntegrityError(
                    f"{self.refusal}: the stored {self.side} and the new ones have different "
                    f"values of {name!r} at one time, such as {example}. Nothing was stored. "
                    f"Give Store.merge a rule: {adds if is_added else ''}let the new "
                    f"value win with {argument}={ {name: 'last'}!r}.",
                    1,
                )
        for name in self.amounts:
            is_measured = not self.contents.meaning(name).rule and KEY not in self.types
            if is_measured and collisions[name].has_repeats:
                raise IntegrityError(
                    f"{self.refusal}: it has some of these {self.side} already, with the same "
                    f"{name!r} for the same grain. Nothing was stored. If they are other events, "
                    f"pass {argument}={ {name: 'sum'}!r}; if they are the same, 'last'.",
                    1,
                )


def _with_unused_keys(added: Flow, stored: Flow, keys: list[str], salt: int) -> Flow:
    """Give a new key to each added event that collides with a stored one.

    `key=True` gives equal events of two batches the same key, but they are distinct events.
    """

    def other_keys(table: pa.Table) -> Ints:
        return scrambled(table[KEY].to_numpy() ^ salt) & (2**63 - 1)

    on = {key: key for key in keys}
    used, free = (temporal_join(added, stored, on, how) for how in ("semi", "anti"))
    return concatenated([free, used.with_column(KEY, T.LongType(), other_keys)])


def _rules_of_totals(contents: Contents, properties: Types) -> dict[str, str]:
    """The merge rule of each property that is a total: the function that made it, such as "sum"."""
    meanings = {name: contents.meaning(name) for name in properties}
    return {name: own.rule for name, own in meanings.items() if own.rule == own.rule_at_one_time}


def _check_only_sums(rules: Rules, refusal: str) -> None:
    """Raise for any rule but "sum" on single events, which are never combined.

    "sum" is allowed, because the events add up to the same amount when they are kept apart.
    """
    for name, function in rules.items():
        if function != "sum":
            raise ArgumentError(
                f"{refusal}: single events without a key never meet, so there is no {function!r} "
                f"of {name!r}. Leave edge_agg out; to correct events, read them with key=, or call "
                "replace()."
            )


def _first_rows(incoming: Incoming, side: Side, types: Types, _: Flow | None) -> Flow:
    return incoming.rows(side, types, coalesced=True)


def _parts_to_rewrite(contents: Contents, times: PeriodSet, has_properties: bool) -> list[Part]:
    """The files that a merge at these times rewrites.

    Events without a key, and rows without properties, may overlap across files. So for them only
    small files are rewritten.
    """
    parts = files_overlapping(contents, times)
    meet = KEY in contents.types if contents.origin is Origin.EVENTS else has_properties
    return parts if meet else sorted(set(parts).intersection(small_files(contents)))


def _checked_rules(rules: Rules, properties: Types, side: Side) -> Rules:
    """The rules, checked against the properties. As in Spark, a name may be in any letter case."""
    spelled, argument = {name.lower(): name for name in properties}, AGG_ARGUMENTS[side]
    found = {spelled.get(str(name).lower(), name): function for name, function in rules.items()}
    for name, function in found.items():
        check_choice(f"A property in {argument}", name, properties)
        if properties[name] != T.NullType():
            check_function(function, properties[name], f"{name!r} in {argument}")
        if function == "set" and not isinstance(properties[name], T.ArrayType):
            raise ArgumentError(
                f"In a merge, 'set' unites arrays, but {name!r} is "
                f"{properties[name].simpleString()}. Make the graph with 'set' for it as well."
            )
    return found
