"""Duplicates, ranks and aggregates of rows on the driver, with the results that Spark gives."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import is_present, row_codes, value_codes
from physical.kernels.arrays.sorting import dense_rank, order_by, pair_codes
from physical.kernels.arrays.tables import Ints, changes

_SAFE_TOTAL = 2.0**62


def comparable_columns(rows: pa.Table) -> list[str]:
    """The columns by which Spark can sort and group, which are those without a map."""
    return [field.name for field in rows.schema if "map<" not in str(field.type)]


def groups_of(rows: pa.Table, keys: Sequence[str]) -> tuple[Ints, Ints]:
    """Each row's group, and each group's first row. Groups are numbered as they first appear."""
    ranks, any_rows = dense_rank(row_codes(rows, keys))
    firsts = np.full(len(any_rows), rows.num_rows)
    np.minimum.at(firsts, ranks, np.arange(rows.num_rows))
    order = np.argsort(firsts)
    return np.argsort(order)[ranks], firsts[order]


def first_of_each(rows: pa.Table, keys: Sequence[str]) -> pa.Table:
    """The first row for each distinct value of the keys."""
    return rows.take(groups_of(rows, keys)[1]) if rows.num_rows > 1 else rows


def ranks_within(rows: pa.Table, keys: Sequence[str], preference: Ints) -> Ints:
    """Each row's rank by `preference` among those with its keys. Other columns break ties."""
    others = [name for name in comparable_columns(rows) if name not in keys]
    codes = row_codes(rows, keys)
    order = order_by(codes, pair_codes(preference, row_codes(rows, others)))
    firsts = np.flatnonzero(changes(codes[order]))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.repeat(firsts, np.diff(firsts, append=len(order)))
    return ranks


def aggregated(
    function: str, is_distinct: bool, values: pa.Array, groups: Ints, count: int
) -> pa.Array | None:
    """An aggregate for each of `count` groups, or None if it must be left to Spark."""
    kind = values.type
    if function != "count" and (pa.types.is_nested(kind) or pa.types.is_null(kind)):
        return None
    if is_distinct and "map<" in str(kind):
        return None
    kept = np.flatnonzero(is_present(values))
    if is_distinct and len(kept):
        kept = kept[dense_rank(pair_codes(groups[kept], value_codes(values.take(kept))))[1]]
    values, groups = values.take(kept), groups[kept]
    sizes = np.bincount(groups, minlength=count)
    if function == "count":
        return pa.array(sizes)
    if function in ("min", "max"):
        order = order_by(groups, value_codes(values))
        picked = np.cumsum(sizes) - (sizes if function == "min" else 1)
        return values.take(order).take(pa.array(picked, mask=sizes == 0))
    if function not in ("sum", "avg") or not (pa.types.is_integer(kind) or kind == pa.float64()):
        return None
    numbers = values.to_numpy()
    totals = np.zeros(count, np.float64 if kind == pa.float64() else np.int64)
    if pa.types.is_integer(kind) and np.abs(numbers.astype(float)).sum() > _SAFE_TOTAL:
        return None
    with np.errstate(all="ignore"):  # Floats may become infinite, as they do in Spark.
        np.add.at(totals, groups, numbers)
        return pa.array(totals) if function == "sum" else pa.array(totals / sizes, mask=sizes == 0)
