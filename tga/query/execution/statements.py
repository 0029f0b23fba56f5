"""Runs a bound query, step by step."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.backends.functions import opaque, with_any_columns
from physical.columns import PERIOD, select, types_of
from physical.dataflow.driver_tables import frame_of
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START
from physical.primitives.coalesce import coalesce
from tga.compiler.indexes import new_budget
from tga.plan.operator import Operator
from tga.query.evaluation.comparisons import check_has_identity, clash
from tga.query.evaluation.guards import guarded, may_divide_by_zero
from tga.query.evaluation.passes import prepared, prepared_conditions
from tga.query.evaluation.types import Types, report_errors_at
from tga.query.execution.aggregation import grouped, of_no_rows
from tga.query.execution.clause_joins import joined, left_joined, with_distinct_names
from tga.query.execution.driver_rows import DriverRows
from tga.query.execution.order_by import in_order, ordered, unwound
from tga.query.execution.plan_selection import Matcher
from tga.query.execution.rows import Rows
from tga.query.execution.seeds import seeded_attributes, seeds_of, seeds_on_driver
from tga.query.index.pairs import table_of
from tga.query.joins.join_tree import WEIGHT
from tga.query.joins.sources import Seed
from tga.query.patterns.bound_match import LENGTH
from tga.query.patterns.steps import (
    Applying,
    BoundStatement,
    Computing,
    Filtering,
    Grouping,
    Matching,
    Ordering,
    Returning,
    Step,
    Unwinding,
    each_step,
    expressions_of,
)
from tga.query.rewriting.definitions import View
from tga.query.syntax.expressions import Attribute, Expr, is_aggregate
from tga.time.frames import in_ticks, in_time


def result_of(
    node: Operator, statement: BoundStatement, views: Sequence[View], plan: str | None
) -> DataFrame:
    """The rows that a query returns. `plan` is for its first pattern."""
    steps = list(each_step([*chain(*statement.parts)]))
    first = next((step for step in steps if isinstance(step, Matching)), None)
    calls = (call for s in steps if isinstance(s, Grouping) for call in s.aggregates.values())
    collects = any(call.name == "collect" for call in calls)
    runner = _Runner(node, views, statement.over_time, collects, first, plan)
    frames = [runner.run(part, None).frame for part in statement.parts]
    if len(frames) == 1:
        return frames[0]
    _check_union(frames, [part[-1] for part in statement.parts])
    with report_errors_at(list):
        frame = united(frames)
        if statement.keeps_duplicates or not statement.over_time:
            frame = frame if statement.keeps_duplicates else frame.distinct()
            _ = frame.schema
            return frame
        keys, time = [name for name in frame.columns if name not in PERIOD], node.schema.time
        return in_time(coalesce(Flow.of(in_ticks(frame, time)), keys, has_hubs=True).frame, time)


def _check_union(frames: Sequence[DataFrame], lasts: Sequence[Step]) -> None:
    """Raise if a column's types clash between the parts of a UNION.

    Spark would cast text to numbers, and fail only at run time.
    """
    known: dict[str, T.DataType] = {}
    for frame, last in zip(frames, lasts, strict=True):
        assert isinstance(last, Returning)
        types = types_of(frame)
        for item in (each for each in last.items if types[each.name] != T.NullType()):
            kinds = known.setdefault(item.name, types[item.name]), types[item.name]
            if kinds.count(T.StringType()) == 1 or clash(*kinds):
                raise item.expression.at.error(
                    f"A column has one type, but {item.name!r} is {kinds[1].simpleString()} here "
                    f"and {kinds[0].simpleString()} before. Convert one with toString()."
                )


@dataclass(frozen=True)
class _Runner:
    node: Operator
    views: Sequence[View]
    over_time: bool
    collects: bool
    first_matching: Matching | None
    plan: str | None
    outside: Rows | None = None
    """In a subquery, the distinct values of the outer columns that the subquery reads."""

    def run(self, steps: Sequence[Step], rows: Rows | DriverRows | None) -> Rows:
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            if isinstance(step, Matching):
                rows = self._match(rows, step)
            elif isinstance(step, Applying):
                rows = self._apply(rows or self._one_row(), step)
            else:
                rows = self._step(rows or self._one_row(), step, following)
        assert rows is not None
        return _in_spark(rows)

    def _on_driver(self, table: pa.Table, columns: Mapping[Attribute, str]) -> DriverRows:
        return DriverRows(self.node, table, columns, new_budget(self.node))

    def _step(
        self, rows: Rows | DriverRows, step: Step, following: Step | None
    ) -> Rows | DriverRows:
        own = {e: prepared(e, rows.types) for e in expressions_of(step)}
        if isinstance(step, Grouping):
            distinct = (own[c].arguments[0] for c in step.aggregates.values() if c.distinct)  # type: ignore[attr-defined]
            for value in (*(own[e] for e in step.keys.values()), *distinct):
                check_has_identity(value, rows.types)
        if isinstance(rows, Rows):
            return self._evaluate(rows, step, own, following)
        if not isinstance(step, Returning):
            after = rows.after(step, own, self.collects)
            return after or self._evaluate(rows.in_spark(), step, own, following)
        if (table := rows.returned(step, own)) is None:
            return self._evaluate(rows.in_spark(is_last=True), step, own, following)
        return Rows(self.node, frame_of(self.node.spark, table), {}, has_period=False)

    def _one_row(self) -> Rows | DriverRows:
        if self.first_matching is not None and not self.over_time:
            return self._on_driver(table_of({}, 1), {})
        always = (f"{tick}L AS `{name}`" for name, tick in ((START, MIN_TICK), (END, OPEN)))
        frame = self.node.spark.range(0, 1, 1, 1).selectExpr(*(always if self.over_time else ()))
        return Rows(self.node, frame, {}, self.over_time)

    def _evaluate(
        self, rows: Rows, step: Step, own: dict[Expr, Expr], following: Step | None
    ) -> Rows:
        """Run a step in Spark, given its prepared expressions."""
        types = rows.types
        within = list(self.outside.columns) if self.outside else []
        if not (isinstance(step, Returning) and rows.is_sorted):
            rows = _before_division(rows, own.values())
        with report_errors_at(lambda: _suspects(own.values(), types, isinstance(step, Filtering))):
            match step:
                case Filtering():
                    condition = rows.translate.all_of(guarded([*own.values()]))
                    rows = rows.with_frame(rows.frame.where(condition))
                case Computing(values):
                    names = dict(zip(values, rows.unused_names(), strict=False))
                    added = {names[slot]: rows.translate(own[e]) for slot, e in values.items()}
                    rows = rows.with_frame(with_any_columns(rows.frame, added), names)
                case Unwinding(items, item):
                    rows = unwound(rows, own[items], item, self.collects)
                case Ordering(keys):
                    keys = tuple(key._replace(expression=own[key.expression]) for key in keys)
                    is_last = isinstance(following, Returning)
                    rows = ordered(rows, replace(step, keys=keys), within, is_last)
                case Grouping():
                    rows = self._group(rows, step, own)
                case Returning(items):
                    columns = {item.name: rows.translate(own[item.expression]) for item in items}
                    period = {n: self.node.schema.time.times(F.col(n)) for n in rows.period}
                    rows = rows.with_frame(select(in_order(rows).frame, columns | period))
            _ = rows.frame.schema  # Spark Connect analyzes lazily, so force its errors here.
        return rows

    def _group(self, rows: Rows, step: Grouping, own: dict[Expr, Expr]) -> Rows:
        within = list(self.outside.columns) if self.outside else []
        keys: dict[Attribute, Expr] = {each: each for each in within}
        keys |= {slot: own[e] for slot, e in step.keys.items()}
        calls = {slot: own[call] for slot, call in step.aggregates.items()}
        rows = grouped(rows, keys, calls)  # type: ignore[arg-type]
        if self.outside is None or not step.has_empty_groups:
            return rows
        rows = left_joined(self.outside, rows, within)
        defaults = {
            rows.columns[slot]: F.coalesce(rows.columns[slot], default)
            for slot, call in step.aggregates.items()
            if (default := of_no_rows(call, rows.types.of(slot))) is not None
        }
        return rows.with_frame(with_any_columns(rows.frame, defaults))

    def _match(
        self, rows: Rows | DriverRows | None, step: Matching, is_optional: bool = False
    ) -> Rows | DriverRows:
        if rows is None:
            return self._matches(step, {})
        types = _types_of_both(rows, Types.of_match(self.node, step.match))
        conditions = prepared_conditions(step.conditions, types)
        values = seeded_attributes(step.match, conditions)
        seeds = seeds_on_driver(rows, values) if isinstance(rows, DriverRows) else None
        if seeds is None and values:
            rows = _in_spark(rows).stored()
            with report_errors_at(lambda: _suspects(conditions, types, True)):
                seeds = seeds_of(rows, values)
        matches = self._matches(step, seeds or {})
        if (
            isinstance(rows, DriverRows)
            and isinstance(matches, DriverRows)
            and (both := rows.joined(matches, conditions, is_optional))
        ):
            return both
        rows, found = _in_spark(rows), _in_spark(matches)
        with report_errors_at(lambda: _suspects(conditions, types, True)):
            rows = joined(
                rows,
                with_distinct_names(rows, found),
                conditions,
                "left" if is_optional else "inner",
            )
            _ = rows.frame.schema
        return rows

    def _matches(self, step: Matching, seeds: Mapping[Attribute, Seed]) -> Rows | DriverRows:
        match, plan = step.match, self.plan if step is self.first_matching else None
        found = Matcher(self.node, match, self.views, plan, seeds).matches()
        columns = {each: f"o{number}" for number, each in enumerate(match.outputs)}
        if isinstance(found, pa.Table) and self.over_time:
            found = frame_of(self.node.spark, found)
        if isinstance(found, DataFrame):
            rows = Rows(self.node, found, columns, self.over_time, WEIGHT in found.columns)
            return _shortest(rows, step) if match.shortest else rows
        table = self._on_driver(found, columns)
        if match.shortest is None:
            return table
        length = Attribute(match.shortest.variable, LENGTH)
        return table.shortest(step.ends, length, match.shortest.keeps_ties)

    def _apply(self, rows: Rows | DriverRows, step: Applying) -> Rows | DriverRows:
        match step.steps:
            case (Matching() as only,) if not self.over_time:
                return self._match(rows, only, is_optional=True)
        rows = _in_spark(rows)
        rows = rows.stored() if rows.columns else rows
        plain = replace(rows, has_order=False)
        outside = grouped(plain, {each: each for each in step.correlated}, {})
        inner = replace(self, outside=outside).run(step.steps, outside)
        return left_joined(rows, inner, step.correlated)


def _in_spark(rows: Rows | DriverRows) -> Rows:
    return rows.in_spark() if isinstance(rows, DriverRows) else rows


def _before_division(rows: Rows, expressions: Iterable[Expr]) -> Rows:
    """Keep the engine from merging a filter on a quotient with one that rules out a zero."""
    divides = any(may_divide_by_zero(e) and not is_aggregate(e) for e in expressions)
    if not (divides and rows.columns and not backend_of(rows.node.spark).keeps_filters_in_order):
        return rows
    return replace(rows.with_frame(opaque(rows.frame)), is_shuffled=True)


def _suspects(
    expressions: Iterable[Expr], types: Types, are_conditions: bool
) -> Iterator[tuple[Expr, Types, bool]]:
    return ((each, types, are_conditions) for each in expressions)


def _types_of_both(rows: Rows | DriverRows, pattern: Types) -> Types:
    def of_attribute(attribute: Attribute) -> T.DataType:
        return (rows.types if attribute in rows.columns else pattern).of(attribute)

    return Types(rows.node, of_attribute)


def _shortest(rows: Rows, step: Matching) -> Rows:
    """Keep the matches with the fewest edges for each pair of ends.

    Unless ties are kept, only the first of them in the order of the columns remains.
    """
    assert step.match.shortest is not None
    variable, keeps_ties = step.match.shortest
    order = [rows.columns[Attribute(variable, LENGTH)]]
    if not keeps_ties:
        types = rows.column_types
        order += [name for name in types if "map<" not in types[name].simpleString()]
    window = Window.partitionBy(*map(rows.name_of, step.ends)).orderBy(*order)
    rank = (F.rank if keeps_ties else F.row_number)().over(window)
    ranked = opaque(rows.frame).withColumn("rank", rank)
    return rows.with_frame(ranked.where("rank = 1").drop("rank"))
