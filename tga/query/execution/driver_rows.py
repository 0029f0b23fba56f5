"""Runs the steps after an indexed MATCH on the driver, for as long as Arrow can.

In Spark, each sort, group or join of even ten rows is a job of a tenth of a second. Every method
returns None for a step that needs Spark, and the query then goes on there.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyspark.sql import types as T

from physical.dataflow.driver_tables import MANY_ROWS, frame_of, spark_schema
from physical.index.lookups import Budget, OverBudgetError, row_bytes_of
from physical.kernels.arrays.codes import is_present, value_codes
from physical.kernels.arrays.sorting import dense_rank, pair_codes, stable_order
from physical.kernels.arrays.tables import Ints, combined
from tga.plan.operator import Operator
from tga.query.evaluation.types import Types
from tga.query.execution.rows import ORDER, Rows, unused_names
from tga.query.index.expressions import ArrowEvaluator, arrow_type, constants_as, type_checker
from tga.query.index.groups import aggregated, comparable_columns, groups_of, ranks_within
from tga.query.index.pairs import Pairs, table_of
from tga.query.patterns.steps import (
    Computing,
    Filtering,
    Grouping,
    Ordering,
    Returning,
    Step,
    Unwinding,
)
from tga.query.syntax.expressions import Attribute, Call, Expr, Op, Value

_ORDERED_ROWS = 8192
"""Every engine keeps a local table of this many rows in one piece, and so in its order."""


@dataclass(frozen=True)
class DriverRows:
    """Like `Rows`, as an Arrow table without periods. Its rows are always in the query's order."""

    node: Operator
    table: pa.Table
    columns: Mapping[Attribute, str]
    budget: Budget = field(repr=False)
    has_order: bool = False
    is_sorted: bool = False

    @cached_property
    def types(self) -> Types:
        """The types of expressions on the rows."""
        schema = spark_schema(self.table.schema)
        return Types(self.node, lambda attribute: schema[self.columns[attribute]].dataType)

    def in_spark(self, is_last: bool = False) -> Rows:
        """The same rows in Spark. `is_last` says that no step follows that could reorder them."""
        table, has_order = self.table, self.has_order
        if is_last and table.num_rows <= _ORDERED_ROWS:
            has_order = False
        if has_order:
            positions = np.arange(table.num_rows + 1, dtype=np.int32)
            lists = pa.ListArray.from_arrays(positions, positions[:-1].astype(np.int64))
            table = table.append_column(ORDER, lists)
        frame = frame_of(self.node.spark, table)
        # One partition needs no shuffle for a group or a sort, and so no further jobs.
        frame = frame if is_last or len(table) >= MANY_ROWS else frame.coalesce(1)
        return Rows(
            self.node,
            frame,
            self.columns,
            has_period=False,
            has_order=has_order,
            is_sorted=self.is_sorted,
            is_shuffled=has_order,
            is_stored=True,
        )

    def values(self, e: Expr) -> pa.Array | None:
        """A prepared expression's value for each row, in the type that Spark would give it."""
        if isinstance(e, Attribute):
            return combined(self.table[self.columns[e]])
        if self._checker.type_of(e) is None:
            return None
        try:
            return self._evaluator(e).cast(arrow_type(self.types.of(e)))
        except (OverBudgetError, pa.ArrowException):
            return None

    def after(
        self, step: Step, prepared: Mapping[Expr, Expr], keeps_order: bool
    ) -> "DriverRows | None":
        """The rows after a step, given its prepared expressions."""
        try:
            match step:
                case Filtering(conditions):
                    return self._filtered([prepared[each] for each in conditions])
                case Computing(values):
                    return self._with(
                        {slot: self.values(prepared[e]) for slot, e in values.items()}
                    )
                case Unwinding(items, item):
                    return self._unwound(prepared[items], item, keeps_order)
                case Ordering():
                    return self._ordered(step, prepared)
                case Grouping():
                    return self._grouped(step, prepared)
        except OverBudgetError:
            pass
        return None

    def returned(self, step: Returning, prepared: Mapping[Expr, Expr]) -> pa.Table | None:
        """The result of the query."""
        columns = [self.values(prepared[item.expression]) for item in step.items]
        is_too_long = self.is_sorted and self.table.num_rows > _ORDERED_ROWS
        if is_too_long or not columns or any(each is None for each in columns):
            return None
        return pa.table(columns, [item.name for item in step.items])

    def shortest(
        self, ends: Sequence[Attribute], length: Attribute, keeps_ties: bool
    ) -> "DriverRows":
        """The matches with the fewest edges for each pair of ends."""
        keys = [self.columns[each] for each in ends]
        lengths = self.table[self.columns[length]].to_numpy().astype(np.int64)
        if not keeps_ties:
            return replace(
                self, table=self.table.filter(ranks_within(self.table, keys, lengths) == 0)
            )
        groups, firsts = groups_of(self.table, keys)
        least = lengths[firsts]
        np.minimum.at(least, groups, lengths)
        return replace(self, table=self.table.filter(lengths == least[groups]))

    def joined(
        self, right: "DriverRows", conditions: Sequence[Expr], is_optional: bool
    ) -> "DriverRows | None":
        """The join with a pattern's matches, on prepared conditions."""
        added = dict(zip(right.columns, unused_names(self.columns), strict=False))
        columns = {**self.columns, **added}
        theirs = table_of(
            {new: right.table[right.columns[each]] for each, new in added.items()}, len(right.table)
        )
        time = self.node.schema.time
        checker = type_checker(time, lambda a: (right if a in added else self).types.of(a))
        if any(checker.type_of(each) != pa.bool_() for each in conditions):
            return None
        keys = {columns[a]: columns[b] for a, b in self._equalities(right, conditions)}
        try:
            pairs = Pairs.of(self.table, theirs, keys, self.budget)
            pairs = pairs.where(pairs.evaluator(time, columns.__getitem__).passes(conditions))
        except OverBudgetError:
            return None
        ours, matches = pairs.left_rows, pairs.right_rows
        if is_optional:
            alone = np.flatnonzero(np.bincount(ours, minlength=len(self.table)) == 0)
            order = stable_order(ours := np.append(ours, alone))
            ours, matches = ours[order], np.append(matches, np.full(len(alone), -1))[order]
        table, rows = self.table.take(ours), pa.array(matches, mask=matches < 0)
        for name in added.values():
            table = table.append_column(name, theirs[name].take(rows))
        return replace(self, table=table, columns=columns)

    @cached_property
    def _checker(self) -> ArrowEvaluator:
        return type_checker(self.node.schema.time, self.types.of)

    @cached_property
    def _evaluator(self) -> ArrowEvaluator:
        return ArrowEvaluator.on_table(self.node.schema.time, self.table, self.columns.__getitem__)

    def _equalities(
        self, right: "DriverRows", conditions: Sequence[Expr]
    ) -> Iterator[tuple[Attribute, Attribute]]:
        """The pairs of columns of one type, of integers or text, that must be equal."""
        for condition in conditions:
            match condition:
                case Op("=", (Attribute() as first, Attribute() as second)):
                    for a, b in ((first, second), (second, first)):
                        if a in self.columns and b in right.columns:
                            kinds = self.types.of(a), right.types.of(b)
                            if all(isinstance(k, T.IntegralType | T.StringType) for k in kinds):
                                yield a, b

    def _filtered(self, conditions: Sequence[Expr]) -> "DriverRows | None":
        if any(self._checker.type_of(each) != pa.bool_() for each in conditions):
            return None
        return replace(self, table=self.table.filter(self._evaluator.passes(conditions)))

    def _with(self, values: Mapping[Attribute, pa.Array | None]) -> "DriverRows | None":
        if any(each is None for each in values.values()):
            return None
        table, names = self.table, dict(zip(values, unused_names(self.columns), strict=False))
        for slot, name in names.items():
            table = table.append_column(name, values[slot])
        return replace(self, table=table, columns={**self.columns, **names})

    def _unwound(self, items: Expr, item: Attribute, keeps_order: bool) -> "DriverRows | None":
        """Only a list of constants is unwound here, as in `UNWIND $ids AS id`."""
        if not (isinstance(items, Op) and items.name == "list" and items.arguments):
            return None
        kinds = {self.types.known_without_spark(each) for each in items.arguments}
        kind = next(
            (k for k in (T.StringType(), T.LongType(), T.IntegerType()) if k in kinds), None
        )
        if kind is None or (members := constants_as(arrow_type(kind), items.arguments)) is None:
            return None
        self.budget.spend(len(self.table) * len(members), row_bytes_of(self.table))
        rows, places = np.divmod(np.arange(len(self.table) * len(members)), len(members))
        repeated = replace(
            self, table=self.table.take(rows), has_order=self.has_order or keeps_order
        )
        return repeated._with({item: members.cast(arrow_type(kind)).take(places)})

    def _ordered(self, step: Ordering, prepared: Mapping[Expr, Expr]) -> "DriverRows | None":
        codes = np.zeros(len(self.table), np.int64)
        for key in step.keys:
            values = self.values(prepared[key.expression])
            if values is None or pa.types.is_nested(values.type):
                return None
            ranks = _ranks_with_nulls_last(values)
            codes = pair_codes(codes, -ranks if key.descending else ranks)
        skip = step.skip or 0
        rows = stable_order(codes)[skip : None if step.limit is None else skip + step.limit]
        is_sorted = self.is_sorted or bool(step.keys)
        table = self.table.take(rows)
        return replace(
            self, table=table, has_order=self.has_order or is_sorted, is_sorted=is_sorted
        )

    def _grouped(self, step: Grouping, prepared: Mapping[Expr, Expr]) -> "DriverRows | None":
        names = {slot: f"g{number}" for number, slot in enumerate([*step.keys, *step.aggregates])}
        columns = {names[slot]: self.values(prepared[e]) for slot, e in step.keys.items()}
        if any(each is None for each in columns.values()):
            return None
        keys = table_of(columns, len(self.table))
        if len(comparable_columns(keys)) < keys.num_columns:
            return None
        groups, firsts = groups_of(keys, list(columns))
        # Aggregates without keys give one row even for no rows.
        count = 1 if step.aggregates and not step.keys else len(firsts)
        columns = {name: keys[name].take(firsts) for name in columns}
        for slot, written in step.aggregates.items():
            call = prepared[written]
            assert isinstance(call, Call)
            values = self.values((*call.arguments, Value(1))[0])
            result = (
                None
                if values is None
                else aggregated(call.name, call.distinct, values, groups, count)
            )
            if result is None:
                return None
            columns[names[slot]] = result
        keeps_order = self.has_order and not step.aggregates
        table = table_of(columns, count)
        return DriverRows(
            self.node, table, names, self.budget, keeps_order, keeps_order and self.is_sorted
        )


def _ranks_with_nulls_last(values: pa.Array) -> Ints:
    return np.where(is_present(values), dense_rank(value_codes(values))[0], len(values))
