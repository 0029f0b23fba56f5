"""From matches to the rows that RETURN asks for."""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, columns_named, select, types_of
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.resolve import resolve_together
from tga.errors import ArgumentError
from tga.plan.measures import check_function
from tga.query.columns import Translator
from tga.query.joins import WEIGHT
from tga.query.syntax import Attribute, Call, Expr, Name, Query, aggregates_in
from tga.time.domain import TimeDomain
from tga.time.frames import in_time

_FUNCTIONS = {"avg": "mean", "collect": "list"}


def returned(
    frame: DataFrame, outputs: Sequence[Attribute], query: Query, time: TimeDomain
) -> DataFrame:
    """Apply RETURN, ORDER BY and LIMIT to matches that have a column for each of the `outputs`."""

    def translator(names: Mapping[Expr, str]) -> Translator:
        return Translator(time, lambda e: F.col(names[e]) if e in names else None)

    items = [item.expression for item in query.items]
    translate = translator({attribute: f"o{i}" for i, attribute in enumerate(outputs)})
    period = columns_named(PERIOD) if query.over_time else {}
    if calls := aggregates_in(*query.results):
        keys = {item: f"g{i}" for i, item in enumerate(items) if not aggregates_in(item)}
        groups = {name: translate(item) for item, name in keys.items()}
        aggregate = _aggregate_over_time if query.over_time else _aggregate
        frame = aggregate(frame, groups, calls, translate)
        translate = translator(keys | {call: f"a{i}" for i, call in enumerate(calls)})
    columns = {f"r{i}": translate(item) for i, item in enumerate(items)}
    if query.over_time or query.distinct:
        frame = select(frame, columns | period)
        if query.over_time:
            frame = in_time(coalesce(Flow.of(frame), list(columns), has_hubs=True).frame, time)
        else:
            frame = frame.distinct()
        names: dict[Expr, str] = dict(zip(items, columns, strict=True))
        translate = translator(names | {Name(bound): bound for bound in period})
        columns = columns_named(columns)
    if query.order:
        # Spark would take a bare number, such as a returned constant, for a position.
        keys_in_order = ((F.coalesce(translate(k.expression)), k.descending) for k in query.order)
        frame = frame.orderBy(*(key.desc() if down else key for key, down in keys_in_order))
    named = dict(zip((item.name for item in query.items), columns.values(), strict=True))
    frame = select(frame, named | period)
    return frame if query.limit is None else frame.limit(query.limit)


def _aggregate(
    frame: DataFrame, groups: dict[str, Column], calls: list[Call], translate: Translator
) -> DataFrame:
    is_weighted = WEIGHT in frame.columns

    def aggregated(call: Call) -> Column:
        value = translate(call.arguments[0]) if call.arguments else F.lit(1)
        match call.name, call.distinct:
            case "count", True:
                return F.count_distinct(value)
            case "count", False if is_weighted:
                return F.coalesce(F.sum(F.when(value.isNotNull(), F.col(WEIGHT))), F.lit(0))
            case "sum", True:
                return F.sum_distinct(value)
            case "avg", True:
                return F.try_divide(F.sum_distinct(value), F.count_distinct(value))
            case "collect", distinct:
                return F.sort_array((F.collect_set if distinct else F.collect_list)(value))
        return F.call_function(call.name, value)

    grouped = frame.groupBy(*(value.alias(name) for name, value in groups.items()))
    return grouped.agg(*(aggregated(call).alias(f"a{i}") for i, call in enumerate(calls)))


def _aggregate_over_time(
    frame: DataFrame, groups: dict[str, Column], calls: list[Call], translate: Translator
) -> DataFrame:
    """Aggregate at each point in time.

    Each DISTINCT aggregate gets a copy of the rows that is coalesced by its argument, and in which
    the other aggregates' arguments are null.
    """
    values = {
        f"a{i}": translate(call.arguments[0]) if call.arguments else F.lit(1)
        for i, call in enumerate(calls)
    }
    rows = select(frame, groups | values | columns_named(PERIOD))
    types, measures = types_of(rows), []
    for name, call in zip(values, calls, strict=True):
        measures.append(Measure(name, name, _FUNCTIONS.get(call.name, call.name)))
        try:
            check_function(measures[-1].function, types[name], "its argument")
        except ArgumentError as error:
            raise call.at.error(str(error)) from None
    distinct = [name for name, call in zip(values, calls, strict=True) if call.distinct]

    def only(names: list[str]) -> Flow:
        blanks = {name: F.lit(None).cast(types[name]) for name in values if name not in names}
        return Flow.of(rows.withColumns(blanks))

    flows = [coalesce(only([name]), [*groups, name], has_hubs=True) for name in distinct]
    if others := [name for name in values if name not in distinct]:
        flows.append(only(others))
    resolved = resolve_together(flows, list(groups), measures).frame
    for name in (measure.output for measure in measures if measure.function == "list"):
        empty = F.array().cast(types_of(resolved)[name])
        resolved = resolved.withColumn(name, F.sort_array(F.coalesce(name, empty)))
    return resolved
