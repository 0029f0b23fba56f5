"""Running a plan as joins of DataFrames.

The plumbing is SQL over names of our own: building it from Columns takes four
times the calls into the JVM, and those are most of a selective query's time.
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
from tga.query.planner import Tree
from tga.query.plans import Plan
from tga.query.problem import Problem
from tga.query.shapes import FAR, NEAR, Leaf
from tga.query.syntax import Attribute, Expr
from tga.query.tables import plain_name

WEIGHT = "weight"
"""How many matches a row stands for. `start` and `end` are the time that all elements share."""
_PORTION = 100_000
_TURNED = f"{RESERVED_PREFIX}turned"


def matches(
    schema: Schema, table_of: Callable[[Leaf], DataFrame], plan: Plan, over_time: bool
) -> DataFrame:
    """A column `o0`, `o1`, ... for each output; and the period and the weight, if there are any."""
    frames = []
    for problem, tree, factor in plan.terms:
        joiner = _Joiner(schema, table_of, problem, plan.is_weighted)
        rows = joiner.rows(tree)
        columns = {
            f"o{i}": joiner.translate(e) for i, e in enumerate(problem.shape.outputs.values())
        }
        columns |= columns_named(PERIOD) if over_time else {}
        if plan.is_weighted:
            columns[WEIGHT] = (
                F.col(WEIGHT) if WEIGHT in rows.extras else F.lit(1).cast("long")
            ) * factor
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
    problem: Problem
    is_weighted: bool

    @property
    def translate(self) -> Translator:
        def known(e: Expr) -> Column | None:
            return F.col(self.problem.column(e)) if isinstance(e, Attribute) else None

        return Translator(self.schema.time, known)

    def rows(self, tree: Tree) -> _Rows:
        rows = self._joined(tree) if tree.inputs else self._scanned(tree)
        if not tree.folds:
            return rows
        keys = sorted(rows.names | rows.extras - {WEIGHT})
        if not self.is_weighted:
            frame = rows.frame.distinct() if keys else rows.frame.limit(1)
            return _Rows(frame, rows.names, rows.extras)
        weight = F.sum(WEIGHT) if WEIGHT in rows.extras else F.count("*")
        frame = rows.frame.groupBy(*keys).agg(weight.alias(WEIGHT))
        # Without keys, no rows at all would still give one.
        return _Rows(
            frame if keys else frame.where(F.col(WEIGHT) > 0), rows.names, rows.extras | {WEIGHT}
        )

    def _scanned(self, tree: Tree) -> _Rows:
        problem, number = self.problem, min(tree.part)
        leaf = problem.leaves[number]
        frame = self.table_of(leaf)
        extras = frozenset(PERIOD if problem.shape.is_continuous and leaf.is_timed else ())
        if leaf.is_counted and self.is_weighted:
            extras |= {WEIGHT}
        elif leaf.is_counted:
            frame = _repeated(frame)
        ends = {NEAR: "src", FAR: "dst"}
        if leaf.is_undirected:  # In one scan. A loop matches once.
            turns = "explode(if(src = dst, array(false), array(false, true)))"
            frame = frame.selectExpr("*", f"{turns} AS {_TURNED}")
            ends = {NEAR: f"if({_TURNED}, dst, src)", FAR: f"if({_TURNED}, src, dst)"}
        values: dict[str, str] = {}
        for attribute in problem.attributes[number]:
            name = problem.column(attribute)
            own = quoted(plain_name(self.schema, leaf.side, attribute.name))
            value = ends.get(attribute.name, own)
            if name in values:  # Both ends are one vertex.
                frame = frame.where(f"{values[name]} = {value}")
            values[name] = value
        frame = _selected(frame, values | _same(extras))
        if conditions := problem.conditions_at(tree.part):
            frame = frame.where(self.translate.all_of(conditions))
        if tree.pruned_by is not None:
            keys = sorted(problem.columns(tree.part) & problem.columns(tree.pruned_by.part))
            ids = self.rows(tree.pruned_by).frame.selectExpr(*keys).distinct()
            frame = frame.join(ids.hint("broadcast"), keys, "semi")
        names = problem.needed(tree.part)
        if names != set(values):
            frame = _selected(frame, _same(names | extras))
        return _Rows(frame, names, extras)

    def _joined(self, tree: Tree) -> _Rows:
        large, small = map(self.rows, tree.inputs)
        shared, both = large.names & small.names, large.extras & small.extras
        own = sorted(small.names | small.extras)
        renamed = _selected(
            small.frame, {name + "_" * (name in shared | both): name for name in own}
        )
        names, extras = self.problem.needed(tree.part), large.extras | small.extras
        tests, values = [f"{name} = {name}_" for name in sorted(shared)], _same(names | extras)
        if START in both:
            tests += ["`start` < end_", "start_ < `end`"]
            values |= {START: "greatest(`start`, start_)", END: "least(`end`, end_)"}
        if WEIGHT in both:
            values[WEIGHT] = f"{WEIGHT} * {WEIGHT}_"
        condition = F.expr(" AND ".join(tests) or "true")
        if conditions := self.problem.conditions_at(tree.part, *(t.part for t in tree.inputs)):
            condition &= self.translate.all_of(conditions)
        hashed = renamed.hint("broadcast" if tree.broadcasts else "shuffle_hash")
        return _Rows(_selected(large.frame.join(hashed, condition), values), names, extras)


def _same(names: Iterable[str]) -> dict[str, str]:
    return {name: quoted(name) for name in sorted(names)}


def _selected(frame: DataFrame, values: Mapping[str, str]) -> DataFrame:
    return frame.selectExpr(*(f"{value} AS {quoted(name)}" for name, value in values.items()))


def _repeated(frame: DataFrame) -> DataFrame:
    """Each row as often as its weight says, in portions: `sequence` makes a whole array."""
    done = f"explode(sequence(0, {WEIGHT} - 1, {_PORTION})) AS done"
    rest = f"explode(sequence(1, least({WEIGHT} - done, {_PORTION})))"
    return frame.selectExpr("*", done).selectExpr("*", rest)
