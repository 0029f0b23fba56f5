"""Runs a plan as joins of DataFrames.

Projections and join conditions are SQL text over generated names. Building them from Columns takes
four times as many JVM calls, and those calls are most of a selective query's time.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, RESERVED_PREFIX, columns_named, quoted, select
from physical.kernels.arrays import END, START
from tga.plan.schema import Schema
from tga.query.columns import Translator
from tga.query.join_graph import JoinGraph
from tga.query.patterns import FAR, NEAR, Leaf
from tga.query.planner import JoinTree
from tga.query.plans import Plan
from tga.query.syntax import Attribute, Expr
from tga.query.tables import plain_name

WEIGHT = "weight"
"""The column with the number of matches that a row stands for."""
_CHUNK_ROWS = 100_000
_REVERSED = f"{RESERVED_PREFIX}turned"


def matches(
    schema: Schema, table_of: Callable[[Leaf], DataFrame], plan: Plan, over_time: bool
) -> DataFrame:
    """The matches: a column `o0`, `o1`, ... for each output, and the weight in a weighted plan.

    With `over_time`, `start` and `end` are the period that all elements of the match share.
    """
    frames = []
    for join_graph, tree, factor in plan.terms:
        joiner = _Joiner(schema, table_of, join_graph, plan.is_weighted)
        rows = joiner.rows(tree)
        columns = {
            f"o{i}": joiner.translate(e) for i, e in enumerate(join_graph.pattern.outputs.values())
        }
        columns |= columns_named(PERIOD) if over_time else {}
        if plan.is_weighted:
            weight = F.col(WEIGHT) if WEIGHT in rows.extras else F.lit(1).cast("long")
            columns[WEIGHT] = weight * factor
        frames.append(select(rows.frame, columns))
    frame = reduce(DataFrame.union, frames)
    if any(term.factor < 0 for term in plan.terms):
        keys = [name for name in columns if name != WEIGHT]
        frame = frame.groupBy(*keys).agg(F.sum(WEIGHT).alias(WEIGHT)).where(F.col(WEIGHT) > 0)
    return frame


@dataclass(frozen=True)
class _Rows:
    frame: DataFrame
    names: frozenset[str]
    extras: frozenset[str]
    """Which of `start`, `end` and the weight it has."""


@dataclass(frozen=True)
class _Joiner:
    schema: Schema
    table_of: Callable[[Leaf], DataFrame]
    join_graph: JoinGraph
    is_weighted: bool

    @property
    def translate(self) -> Translator:
        def known(e: Expr) -> Column | None:
            return F.col(self.join_graph.column(e)) if isinstance(e, Attribute) else None

        return Translator(self.schema.time, known)

    def rows(self, tree: JoinTree) -> _Rows:
        rows = self._joined(tree) if tree.inputs else self._scanned(tree)
        if not tree.folds:
            return rows
        keys = sorted(rows.names | rows.extras - {WEIGHT})
        if not self.is_weighted:
            frame = rows.frame.distinct() if keys else rows.frame.limit(1)
            return _Rows(frame, rows.names, rows.extras)
        weight = F.sum(WEIGHT) if WEIGHT in rows.extras else F.count("*")
        frame = rows.frame.groupBy(*keys).agg(weight.alias(WEIGHT))
        # An aggregate without keys gives one row even for an empty input.
        return _Rows(
            frame if keys else frame.where(F.col(WEIGHT) > 0), rows.names, rows.extras | {WEIGHT}
        )

    def _scanned(self, tree: JoinTree) -> _Rows:
        join_graph, number = self.join_graph, min(tree.part)
        leaf = join_graph.leaves[number]
        frame = self.table_of(leaf)
        extras = frozenset(PERIOD if join_graph.pattern.is_continuous and leaf.is_timed else ())
        if leaf.is_counted and self.is_weighted:
            extras |= {WEIGHT}
        elif leaf.is_counted:
            frame = repeated(frame)
        ends = {NEAR: "src", FAR: "dst"}
        if leaf.is_undirected:  # Both directions from one scan. A self-loop matches once.
            directions = "explode(if(src = dst, array(false), array(false, true)))"
            frame = frame.selectExpr("*", f"{directions} AS {_REVERSED}")
            ends = {NEAR: f"if({_REVERSED}, dst, src)", FAR: f"if({_REVERSED}, src, dst)"}
        values: dict[str, str] = {}
        for attribute in join_graph.attributes[number]:
            name = join_graph.column(attribute)
            own = quoted(plain_name(self.schema, leaf.side, attribute.name))
            value = ends.get(attribute.name, own)
            if name in values:  # Both ends are one vertex.
                frame = frame.where(f"{values[name]} = {value}")
            values[name] = value
        frame = _selected(frame, values | _unchanged(extras))
        if conditions := join_graph.conditions_at(tree.part):
            frame = frame.where(self.translate.all_of(conditions))
        if tree.pruned_by is not None:
            keys = sorted(join_graph.columns(tree.part) & join_graph.columns(tree.pruned_by.part))
            ids = self.rows(tree.pruned_by).frame.selectExpr(*keys).distinct()
            frame = frame.join(ids.hint("broadcast"), keys, "semi")
        names = join_graph.needed(tree.part)
        if names != set(values):
            frame = _selected(frame, _unchanged(names | extras))
        return _Rows(frame, names, extras)

    def _joined(self, tree: JoinTree) -> _Rows:
        large, small = map(self.rows, tree.inputs)
        shared, both = large.names & small.names, large.extras & small.extras
        own = sorted(small.names | small.extras)
        clashing = shared | both
        renamed = _selected(small.frame, {f"{n}_" if n in clashing else n: n for n in own})
        names, extras = self.join_graph.needed(tree.part), large.extras | small.extras
        tests, values = [f"{name} = {name}_" for name in sorted(shared)], _unchanged(names | extras)
        if START in both:
            tests += ["`start` < end_", "start_ < `end`"]
            values |= {START: "greatest(`start`, start_)", END: "least(`end`, end_)"}
        if WEIGHT in both:
            values[WEIGHT] = f"{WEIGHT} * {WEIGHT}_"
        condition = F.expr(" AND ".join(tests) or "true")
        if conditions := self.join_graph.conditions_at(tree.part, *(t.part for t in tree.inputs)):
            condition &= self.translate.all_of(conditions)
        hashed = renamed.hint("broadcast" if tree.broadcasts else "shuffle_hash")
        return _Rows(_selected(large.frame.join(hashed, condition), values), names, extras)


def _unchanged(names: Iterable[str]) -> dict[str, str]:
    return {name: quoted(name) for name in sorted(names)}


def _selected(frame: DataFrame, values: Mapping[str, str]) -> DataFrame:
    return frame.selectExpr(*(f"{value} AS {quoted(name)}" for name, value in values.items()))


def repeated(frame: DataFrame) -> DataFrame:
    """Repeat each row `weight` times, in chunks, because `sequence` builds a whole array."""
    done = f"explode(sequence(0, {WEIGHT} - 1, {_CHUNK_ROWS})) AS done"
    rest = f"explode(sequence(1, least({WEIGHT} - done, {_CHUNK_ROWS})))"
    return frame.selectExpr("*", done).selectExpr("*", rest)
