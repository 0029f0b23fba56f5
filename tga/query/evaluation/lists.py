"""Cypher's operations on lists, as Spark Columns."""

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T


def item_at(items: Column, index: Column) -> Column:
    """The item at an index, which counts from the end if it is negative; null if there is none."""
    size = F.array_size(items)
    position = F.when((index >= 0) & (index < size), index).when(
        (index < 0) & (index >= -size), size + index
    )
    return F.get(items, position.cast("int"))


def has_item(item: Column, items: Column) -> Column:
    """Whether the item is in the list; null if that depends on a null."""
    is_unknown = F.when(F.exists(items, F.isnull), F.lit(None)).otherwise(False)
    return F.when(F.array_size(items) == 0, False).otherwise(
        F.array_contains(items, item) | is_unknown
    )


def sort_key(value: Column, kind: T.DataType) -> Column:
    """A sort key that orders values as Cypher does, with nulls last inside lists too."""
    if not isinstance(kind, T.ArrayType):
        return value

    def key_of(item: Column) -> Column:
        return F.struct(
            item.isNull().alias("is_null"), sort_key(item, kind.elementType).alias("item")
        )

    return F.transform(value, key_of)


def sliced(items: Column, first: Column, stop: Column) -> Column:
    """The items from `first` up to but not including `stop`. Negative ones count from the end."""
    size = F.array_size(items)

    def position(index: Column) -> Column:
        from_end = F.when(index < 0, F.greatest(size + index, F.lit(0)))
        return from_end.when(index >= 0, F.least(index, size))

    first, stop = position(first), position(stop)
    count = F.when(stop > first, stop - first).when(stop <= first, 0)
    return F.slice(items, (first + 1).cast("int"), count.cast("int"))


def numbers(first: Column, last: Column, step: Column) -> Column:
    """The integers from `first` to `last` inclusive; empty if `step` leads away from `last`."""
    first, last, step = (each.cast("long") for each in (first, last, step))
    is_empty = ((step > 0) & (first > last)) | ((step < 0) & (first < last))
    return F.when(is_empty, F.array().cast("array<long>")).otherwise(F.sequence(first, last, step))


def is_one_true(outcomes: Column) -> Column:
    """Whether exactly one of the outcomes is true; null if that depends on a null outcome."""
    count = F.array_size(F.filter(outcomes, lambda outcome: outcome))
    return F.when(count > 1, False).when(~F.exists(outcomes, F.isnull), count == 1)


def nearest_percentile(ordered: Column, share: Column) -> Column:
    """The least value that has at least this share of the values at or below it."""
    rank = F.ceil(F.round(share * F.array_size(ordered), 9))  # 0.07 * 100 is a little over 7.
    return F.get(ordered, F.greatest(rank - 1, F.lit(0)).cast("int"))


def interpolated_percentile(ordered: Column, share: Column) -> Column:
    """The percentile `share` of a sorted list, interpolated between the two nearest values."""
    position = share * (F.array_size(ordered) - 1)
    below, above = (
        F.get(ordered, f(position).cast("int")).cast("double") for f in (F.floor, F.ceil)
    )
    return below + (position - F.floor(position)) * (above - below)
