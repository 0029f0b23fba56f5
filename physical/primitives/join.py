"""Temporal join, and the primitives that match two relations in the same way."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.types import LongType

from physical.backends.cluster import parallelism
from physical.columns import PERIOD, RESERVED_PREFIX
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.tables import with_columns
from physical.kernels.temporal import joins

_LANE = f"{RESERVED_PREFIX}lane"


def temporal_join(left: Flow, right: Flow, on: Mapping[str, str], how: joins.How) -> Flow:
    """Join at every time point. `on` maps columns of `left` to those of `right`; nulls match."""
    types = dict(left.types)
    if how in ("semi", "anti"):
        right = right.select([*on.values(), *PERIOD])
    types |= {name: kind for name, kind in right.types.items() if name not in on.values()}
    kernel = partial(left.layout.join, on=on, how=how)
    return by_key([left, right], [list(on), list(on.values())], kernel, types)


def salted_join(left: Flow, right: Flow, on: Mapping[str, str], how: joins.How, by: str) -> Flow:
    """A temporal join for skewed keys: the left rows of one key are salted by the column `by`.

    For edges joined on one end and salted by the other, this is 2D partitioning: a hub's edges go
    to about sqrt(cores) tasks, and only that many replicas of a vertex are sent.
    """
    cores = parallelism(left.source.sparkSession)
    lanes = math.ceil(math.sqrt(cores)) if on else 2 * cores

    def in_every_lane(table: pa.Table) -> pa.Table:
        numbers = (np.full(table.num_rows, lane) for lane in range(lanes))
        return pa.concat_tables(with_columns(table, {_LANE: lane}) for lane in numbers)

    left = left.with_column(_LANE, LongType(), lambda table: buckets_of(table, [by], lanes))
    right = right.map(in_every_lane, {**right.types, _LANE: LongType()})
    joined = temporal_join(left, right, {**on, _LANE: _LANE}, how)
    return joined.select([name for name in joined.types if name != _LANE])


def normalize(flow: Flow, other: Flow, on: Mapping[str, str]) -> Flow:
    """Each row, cut wherever a matching row of `other` starts or ends."""
    other = other.select([*on.values(), *PERIOD])
    kernel = partial(joins.normalize, on=on)
    return by_key([flow, other], [list(on), list(on.values())], kernel, flow.types)
