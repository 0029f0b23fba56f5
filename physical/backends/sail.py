"""Sail: a Spark Connect server with an optimizer and functions of its own."""

import copy
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, cast

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.connect import expressions

from physical.backends.base import Operation, unless_zero
from physical.backends.connect import Connect

# Patterns in Sail's `explain` output that reveal a random, generator or window expression, each
# with Spark's error condition for it. Sail has no other way to inspect an expression.
_NOT_ONE_VALUE = {
    r"\b(random|randn|uuid|shuffle|uniform|randstr)\(|MonotonicIdExec|PartitionIdExec": (
        "AGGREGATE_FUNCTION_WITH_NONDETERMINISTIC_EXPRESSION"
    ),
    r"\bUnnestExec": "UNSUPPORTED_GENERATOR",
    r"WindowAggExec": "WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE",
}


class Sail(Connect):
    """The backend for Sail, whose tasks are threads of one process, without ids or retries."""

    name = "Sail"
    has_adaptive_execution = False
    has_cache = False  # Sail's `persist` does nothing.
    has_graphframes = False
    has_streams = False  # Sail has no `foreachBatch`.
    has_local_checkpoints = False
    has_exact_readers = False  # Sail misreads some types, and paths with some characters.
    reads_remote_files = False
    checks_overflow = False
    keeps_decimals_in_json = False  # Sail's `to_json` rounds decimals to doubles.
    keeps_partitions_in_unions = False  # Sail redistributes and interleaves a union's batches.
    keeps_row_order = False
    keeps_sorts_below_python = False
    keeps_filters_in_order = False
    sorts_nulls_in_lists_last = True
    widens_types_in_unions = False  # Sail uses the column types of the first input.
    most_stages = 8  # Sail analyses the whole plan for each new step, in quadratic time.

    @staticmethod
    def is_server_of(spark: Any) -> bool:
        """Whether a Connect session's server is Sail.

        Sail reports a Spark version as its own, so it is recognised by the text of a plan.
        """
        return "RangeExec" in spark.range(1)._explain_string()

    def checkpoint_files(self, frame: DataFrame) -> list[str]:
        if (folder := self.temporary_folder) is None:
            return []
        return list(map(str, Path(folder).glob(f"*/{cast(Any, frame)._plan._relation_id}")))

    def opaque(self, frame: DataFrame) -> DataFrame:
        plain = frame.toDF(*(f"c{number}" for number in range(len(frame.columns))))
        copied = plain.mapInArrow(lambda batches: batches, plain.schema.toNullable())
        return copied.toDF(*frame.columns)

    def check_one_value(self, rows: DataFrame, value: Column) -> None:
        plan = cast(Any, rows.select(value.alias("value")))._explain_string()
        for pattern, condition in _NOT_ONE_VALUE.items():
            if re.search(pattern, plan):
                raise AnalysisException(f"[{condition}]")

    def with_chains_replaced(
        self,
        value: Column,
        operators: Collection[str],
        replaced: Callable[[Column, list[Operation]], Column],
        replaced_sql: Callable[[str], str],
    ) -> Column:
        column_of: Any = type(value)

        def visit(part: Any, chain: list[Operation] | None = None) -> Any:
            if isinstance(part, list | tuple):
                return type(part)(map(visit, part))
            if isinstance(part, expressions.SQLExpression):
                return expressions.SQLExpression(replaced_sql(part._expr))
            if not isinstance(part, expressions.Expression):
                return part
            new: Any = copy.copy(part)
            if not (isinstance(part, expressions.UnresolvedFunction) and part._name in operators):
                vars(new).update({name: visit(each) for name, each in vars(part).items()})
                return new
            operations = [] if chain is None else chain
            left, right = map(column_of, part._args)
            operations.append((part._name, left, right))
            new._args = [visit(each, operations) for each in part._args]
            return cast(Any, replaced(column_of(new), operations))._expr if chain is None else new

        return column_of(visit(cast(Any, value)._expr))

    def try_divide(self, dividend: Column, divisor: Column) -> Column:
        return dividend / unless_zero(divisor)  # Sail's `try_divide` takes only integers.

    def try_mod(self, dividend: Column, divisor: Column) -> Column:
        return dividend % unless_zero(divisor)  # Sail's `try_mod` takes no doubles.

    def field_of_each(self, structs: Column, name: str) -> Column:
        # Sail would take the name in `structs[name]` for an array index.
        return F.transform(structs, lambda each: each[name])
