"""Joins that drop duplicates after each hop, in an order that is chosen from actual row counts.

No estimate can tell how far deduplication shrinks a join: 8 billion paths may have only 200,000
pairs of ends. So each join is run and counted before the next is chosen.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from pyspark.sql import functions as F

from physical.dataflow.checkpoints import checkpointed
from tga.operators.lowering.limits import check_match_work
from tga.plan.settings import Settings
from tga.query.joins.join_tree import TOO_MANY_ROWS, WEIGHT, Joiner, PartRows
from tga.query.planning.join_graph import JoinGraph, LeafSet
from tga.query.planning.join_order import MOST_BROADCAST_ROWS, JoinTree
from tga.query.syntax.expressions import Attribute, replaced

MANY_ROWS = 30_000_000
"""Above this many rows, a join is worth the extra jobs that it takes to try to shrink it."""
_SAMPLED_PAIRS = 3_000_000


class _Counted(NamedTuple):
    rows: PartRows
    size: float


class HopByHop:
    """Runs the patterns of one MATCH. A join that recurs, along a path or among them, runs once."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[list[str], _Counted]] = {}

    def rows(self, joiner: Joiner) -> PartRows:
        """The join of all of the joiner's leaves."""
        join_graph, parts = joiner.join_graph, {}
        for part in (frozenset([leaf]) for leaf in join_graph.all_leaves):
            size = join_graph.rows(part)
            parts[part] = _Counted(joiner.rows(JoinTree(part, size, 0, size)), size)

        def pairs(a: LeafSet, b: LeafSet) -> float:
            return parts[a].size * parts[b].size * join_graph.share_of_pairs(a, b)

        def effort(both: tuple[LeafSet, LeafSet]) -> tuple[bool, float]:
            is_known = _description(join_graph, both[0] | both[1])[0] in self._known
            work = pairs(*both) + sum(parts[each].size for each in both)
            return not join_graph.is_equi_join(*both), 0 if is_known else work

        settings = Settings.of(joiner.sources.node.spark)
        while len(parts) > 1:
            a, b = sorted(min(combinations(parts, 2), key=effort), key=lambda p: -parts[p].size)
            key, names = _description(join_graph, a | b)
            if key not in self._known:
                check_match_work(settings, pairs(a, b), "The query", TOO_MANY_ROWS)
                if len(parts) == 2:
                    return _joined(joiner, parts[a], parts[b])
                self._known[key] = names, _without_repeats(joiner, parts[a], parts[b], pairs(a, b))
            del parts[a], parts[b]
            parts[a | b] = self._reused(key, names, a | b)
        return next(iter(parts.values())).rows

    def _reused(self, key: Hashable, names: list[str], part: LeafSet) -> _Counted:
        theirs, (rows, size) = self._known[key]
        ours = dict(zip(theirs, names, strict=True))
        frame = rows.frame.toDF(*(ours.get(name, name) for name in rows.frame.columns))
        return _Counted(
            PartRows(part, frame, frozenset(map(ours.__getitem__, rows.names)), rows.extras), size
        )


def _joined(joiner: Joiner, large: _Counted, small: _Counted) -> PartRows:
    hint = "broadcast" if small.size <= MOST_BROADCAST_ROWS else "shuffle_hash"
    return joiner.joined(large.rows, small.rows, hint)


def _without_repeats(joiner: Joiner, large: _Counted, small: _Counted, pairs: float) -> _Counted:
    """Join two inputs, then deduplicate, checkpoint and count the result.

    A large join with few duplicates skips those steps, and is pipelined into the next join.
    """
    rows = _joined(joiner, large, small)
    if pairs > MANY_ROWS and not _has_many_repeats(rows, large.rows, pairs):
        return _Counted(rows, pairs)
    rows = joiner.folded(rows)
    rows = replace(rows, frame=checkpointed(rows.frame))
    return _Counted(rows, rows.frame.count())


def _has_many_repeats(rows: PartRows, large: PartRows, pairs: float) -> bool:
    """Whether at least half of the join's rows are duplicates, judged by a sample.

    Rows are sampled by a hash of their columns, so that all copies of a row are drawn together.
    """
    if not (kept := sorted(rows.names & large.names or rows.names)):
        return True
    is_drawn = F.pmod(F.xxhash64(*kept), F.lit(math.ceil(pairs / _SAMPLED_PAIRS))) == 0
    whole = F.xxhash64(*sorted(rows.names | rows.extras - {WEIGHT}))
    sample = rows.frame.where(is_drawn).agg(F.count("*"), F.approx_count_distinct(whole))
    count, distinct = sample.collect()[0]
    return 2 * distinct <= count


def _description(join_graph: JoinGraph, part: LeafSet) -> tuple[Hashable, list[str]]:
    """A key for what the join of these leaves computes, and the names of the join's columns.

    The key numbers the columns, so that equal joins under other names have the same key.
    """
    numbers: dict[str, int] = {}

    def numbered(attribute: Attribute) -> Attribute:
        return Attribute("", str(numbers.setdefault(join_graph.column(attribute), len(numbers))))

    leaves = []
    for i in sorted(part):
        attributes = sorted(join_graph.attributes[i], key=lambda each: each.name)
        table = replace(join_graph.leaves[i], name="", ends=(), is_written_backwards=False)
        leaves.append((table, tuple((each.name, numbered(each)) for each in attributes)))
    conditions = join_graph.conditions_at(part)
    seeds = tuple(each for each in conditions if getattr(each, "name", "") == "among")
    tests = frozenset(replaced(each, numbered) for each in conditions)
    needed = frozenset(numbers[name] for name in join_graph.needed(part))
    return (tuple(leaves), tests, seeds, needed), list(numbers)
