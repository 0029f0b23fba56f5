"""Groups and aggregates, over all rows or at each point in time."""

from collections.abc import Callable, Mapping
from datetime import timedelta

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.backends.functions import field_of_each, try_divide, with_any_columns
from physical.columns import PERIOD, columns_named, select, types_of
from physical.dataflow.flow import Flow
from physical.kernels.temporal.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.resolve import resolve_together
from tga.errors import ArgumentError
from tga.plan.measures import check_function
from tga.query.evaluation.arithmetic import integer_sum, lets_integers_wrap
from tga.query.evaluation.lists import sort_key
from tga.query.evaluation.types import FLOATS
from tga.query.execution.rows import ORDER, Rows
from tga.query.joins.join_tree import WEIGHT
from tga.query.syntax.expressions import Attribute, Call, Expr, Value

_FUNCTIONS = {"avg": "mean", "collect": "list", "collect sorted": "list"}


def grouped(
    rows: Rows, keys: Mapping[Attribute, Expr], aggregates: Mapping[Attribute, Call]
) -> Rows:
    """One row for each group. The expressions must be prepared."""
    names = {each: f"g{number}" for number, each in enumerate([*keys, *aggregates])}
    groups = {names[each]: rows.translate(value) for each, value in keys.items()}
    calls = {names[each]: call for each, call in aggregates.items()}
    if rows.has_period and calls:
        frame = _aggregate_over_time(rows, groups, calls)
    elif rows.has_period:
        own = select(rows.frame, groups | columns_named(PERIOD))
        frame = coalesce(Flow.of(own), list(groups), has_hubs=True).frame
    elif calls:
        by_group = rows.frame.groupBy(*(value.alias(name) for name, value in groups.items()))
        frame = by_group.agg(*(_aggregated(rows, call).alias(name) for name, call in calls.items()))
    elif rows.has_order and groups:  # Each distinct row keeps the position of its first copy.
        by_group = rows.frame.groupBy(*(value.alias(name) for name, value in groups.items()))
        frame = by_group.agg(F.min(ORDER).alias(ORDER))
        return Rows(rows.node, frame, names, False, False, True, rows.is_sorted, is_shuffled=True)
    else:
        frame = select(rows.frame, groups).distinct() if groups else rows.frame.select().limit(1)
    return Rows(rows.node, frame, names, rows.has_period)


def of_no_rows(call: Call, kind: T.DataType) -> Column | None:
    """The value of an aggregate over no rows, in the type `kind`; None if that value is null."""
    if call.name.startswith("collect"):
        return F.array().cast(kind)
    return _zero(kind) if call.name in ("count", "sum", "stdev", "stdevp") else None


def _aggregated(rows: Rows, call: Call) -> Column:
    argument = _argument(rows, call)
    value, kind = rows.translate(argument), rows.types.of(argument)
    if call.distinct and isinstance(kind, FLOATS):
        value += F.lit(0).cast(kind)  # This turns -0.0 into 0.0, which Sail would tell apart.
    match call.name, call.distinct:
        case "count", True:
            return F.count_distinct(value)
        case "count", False if rows.is_weighted:
            weight = F.when(value.isNotNull(), F.col(WEIGHT))
            return _total(rows, F.sum, weight, T.LongType())
        case "sum", distinct:
            return _total(rows, F.sum_distinct if distinct else F.sum, value, kind)
        case "avg", True:
            is_whole = isinstance(kind, T.IntegralType)  # Its total need not fit in 64 bits.
            total = F.sum_distinct(value.cast("decimal(38,0)") if is_whole else value)
            return try_divide(total.cast("double") if is_whole else total, F.count_distinct(value))
        case "min" | "max", _ if (
            isinstance(kind, T.ArrayType)
            and not backend_of(rows.node.spark).sorts_nulls_in_lists_last
        ):
            # Cypher takes a null in a list for the greatest value.
            return (F.min_by if call.name == "min" else F.max_by)(value, sort_key(value, kind))
        case "collect", distinct if rows.has_order:
            placed = F.when(value.isNotNull(), F.struct(F.col(ORDER), value.alias("value")))
            values = field_of_each(F.sort_array(F.collect_list(placed)), "value")
            return F.array_distinct(values) if distinct else values
        case "collect" | "collect sorted", distinct:
            return F.sort_array((F.collect_set if distinct else F.collect_list)(value))
        case "stdev" | "stdevp", True:
            raise call.at.error(f"{call.name} takes no DISTINCT. Write WITH DISTINCT before it.")
        case "stdev" | "stdevp", False:
            function = F.stddev_samp if call.name == "stdev" else F.stddev_pop
            return F.coalesce(function(value), F.lit(0.0))
    return F.call_function(call.name, value)


def _argument(rows: Rows, call: Call) -> Expr:
    argument = (*call.arguments, Value(1))[0]
    if call.name == "sum" and rows.types.of(argument) == T.NullType():
        return Value(0)
    return argument


def _total(
    rows: Rows, total_of: Callable[[Column], Column], value: Column, kind: T.DataType
) -> Column:
    may_wrap = isinstance(kind, T.IntegralType) and lets_integers_wrap(rows.frame.sparkSession)
    total = integer_sum(total_of, value) if may_wrap else total_of(value)
    if isinstance(kind, T.DecimalType):  # Without ANSI, a decimal sum that overflows is null.
        overflow = F.raise_error("tga: A sum does not fit in its decimal type.")
        return F.coalesce(total, F.when(F.count(value) > 0, overflow).otherwise(_zero(kind)))
    return F.coalesce(total, _zero(kind))


def _zero(kind: T.DataType) -> Column:
    return F.lit(timedelta(0) if isinstance(kind, T.DayTimeIntervalType) else 0).cast(kind)


def _aggregate_over_time(
    rows: Rows, groups: dict[str, Column], calls: dict[str, Call]
) -> DataFrame:
    """Aggregate at each point in time.

    Each DISTINCT aggregate gets a copy of the rows that is coalesced by its argument, and in which
    the other aggregates' arguments are null.
    """
    values = {name: rows.translate(_argument(rows, call)) for name, call in calls.items()}
    for name, call in calls.items():
        # Replace nulls now: a 0 filled in later would not be coalesced with an adjacent 0.
        if call.name == "sum":
            values[name] = F.coalesce(values[name], _zero(rows.types.of(_argument(rows, call))))
    frame = select(rows.frame, groups | values | columns_named(PERIOD))
    types, measures = types_of(frame), []
    for name, call in calls.items():
        if call.name.startswith("stdev"):
            raise call.at.error(
                f"{call.name} OVER TIME is not supported. Use avg(x * x) and avg(x)."
            )
        measures.append(Measure(name, name, _FUNCTIONS.get(call.name, call.name)))
        try:
            check_function(measures[-1].function, types[name], "its argument")
        except ArgumentError as error:
            raise call.at.error(str(error)) from None
    distinct = [name for name, call in calls.items() if call.distinct]

    def only(names: list[str]) -> Flow:
        blanks = {name: F.lit(None).cast(types[name]) for name in values if name not in names}
        return Flow.of(with_any_columns(frame, blanks))

    flows = [coalesce(only([name]), [*groups, name], has_hubs=True) for name in distinct]
    if others := [name for name in values if name not in distinct]:
        flows.append(only(others))
    resolved = resolve_together(flows, list(groups), measures).frame
    for name in (measure.output for measure in measures if measure.function == "list"):
        empty = F.array().cast(types_of(resolved)[name])
        resolved = resolved.withColumn(name, F.sort_array(F.coalesce(name, empty)))
    return resolved
