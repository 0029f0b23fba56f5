"""`TGraph.as_of`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import try_cast
from physical.columns import PERIOD, RESERVED_PREFIX, column, types_of
from physical.dataflow.exchange import by_key
from physical.kernels.arrays.tables import END, START, with_columns
from physical.kernels.temporal import joins
from tga.algorithms.features.lookups import NOW, Lookups, checked_prefix
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_flag, listed
from tga.operators.hints import Cached
from tga.operators.leaves.tables import VertexTable
from tga.plan.base_graph import BaseGraph
from tga.plan.foresight import Foresight
from tga.plan.operator import Operator
from tga.plan.property_grains import EXISTENCE
from tga.plan.schema import EDGES, ENDS, VERTICES, common_type
from tga.plan.steps import DISJOINT
from tga.tables.dataframes import Table


def as_of(
    self: BaseGraph,
    table: Table,
    *,
    id: str | tuple[str, str] | None = None,
    time: str = "time",
    inclusive: bool = False,
    prefix: str = "",
) -> DataFrame:
    """Give each row of a table the properties that its vertex was known to have at its time.

    By default a row sees no data from its own time or later. On a monthly graph, a row gets the
    values of the last month that had ended. After `rolling`, it gets the values of the step that
    contains its time.

    Args:
        table: A Spark DataFrame, a pandas DataFrame or an Arrow table.
        id: The table's column of vertex ids, or a pair of columns to look up edges instead. A table
            with `src` and `dst` but no `id` looks up edges by default. If the graph's edges have a
            `label` or a `key`, a table column of that name chooses among parallel edges.
        time: The table's column of times. If the graph's times are timestamps, a date means
            midnight in the graph's time zone.
        inclusive: Whether to take the state that holds at the row's time, even though that state
            may include later events.
        prefix: A prefix for the name of each new column.

    Returns:
        All rows and columns of the table, in any order, with a column for each property. The new
        columns are null where the vertex or the edge did not exist.

    >>> import pandas as pd
    >>> labels = pd.DataFrame({"id": ["c", "c"], "time": [3, 4], "fraud": [False, True]})
    >>> tga.examples.tiny().degree("in").as_of(labels).sort("time").show()
    +---+----+-----+----+------+
    | id|time|fraud|team|degree|
    +---+----+-----+----+------+
    |  c|   3|false|blue|     0|
    |  c|   4| true|blue|     1|
    +---+----+-----+----+------+
    """
    node, prefix = self._node, checked_prefix(prefix)
    check_flag("inclusive", inclusive)
    lookups = Lookups.of(node, table, _id_columns(id, table), time)
    side = VERTICES if len(lookups.ids) == 1 else EDGES
    relation, qualifiers = node.schema[side], _qualifiers(lookups)
    keys = [*side.ids, *qualifiers]
    added = {prefix + name: f"{RESERVED_PREFIX}p{n}" for n, name in enumerate(relation.properties)}
    lookups.check_unused(list(added), "as_of")
    with planning(_with_lasting_vertices(node)) as (context, plan):
        grains = grains_of(context, plan)
        if grains.foresight.sees_ends and not inclusive:
            raise ArgumentError(
                "An expression in this graph reads `end`, which was not known before it came. Use "
                "only `start`, or pass inclusive=True if the future may be seen."
            )
        states = context.rows(plan, side, relation.properties, DISJOINT).flow
    foresight, grain = None if inclusive else grains.foresight, grains.of(side, EXISTENCE).grain
    is_timestamp = not (node.schema.time.is_integer or node.schema.time.is_date)
    if grain and grain.is_tick and is_timestamp and not inclusive:
        raise ArgumentError(
            f"The {side} of this log exist only at the instants of their events, so nothing holds "
            "just before a time. Look back with rolling() first, or use activity()."
        )
    properties = dict(zip(added.values(), relation.properties, strict=True))
    states = states.select({name: name for name in (*keys, *PERIOD)} | properties)
    rows = lookups.flow(side.ids, qualifiers)
    types = {**rows.types, **{name: states.types[name] for name in properties}}
    kernel = partial(_with_states, keys, foresight, [k for k in relation.keys if k not in keys])
    return lookups.result(by_key([rows, states], [keys, keys], kernel, types), added)


def _with_lasting_vertices(node: Operator) -> Operator:
    """The plan, with open-ended periods for any vertex table that was given without periods.

    Such vertices otherwise end with the graph's last edge, so later data would change a lookup.
    """

    def changed() -> Operator:
        if isinstance(node, VertexTable) and node.is_timeless:
            for_ever = F.lit(None).cast(node.schema.time.type)
            return replace(node, frame=node.frame.withColumn(END, for_ever))
        inputs = node.with_inputs(_with_lasting_vertices)
        # A copy of a `Cached` node is left out, as the user could never unpersist it.
        return inputs.inputs[0] if inputs is not node and isinstance(node, Cached) else inputs

    return node.cache.get("lasting vertices", changed)


def _id_columns(given: object, table: Table) -> Sequence[str]:
    columns = table.column_names if isinstance(table, pa.Table) else getattr(table, "columns", [])
    names = {str(name).lower() for name in columns}
    if given is None and names >= set(ENDS):
        if "id" in names:
            raise ArgumentError(
                "The table has 'id', 'src' and 'dst'. Pass id='id' for the properties of vertices, "
                "or id=('src', 'dst') for those of edges."
            )
        return ENDS
    given = "id" if given is None else given
    return list(given) if isinstance(given, tuple | list) and len(given) == 2 else [given]  # type: ignore[list-item]


def _qualifiers(lookups: Lookups) -> dict[str, Column]:
    """The table's `label` and `key` columns, if edges are looked up and have those keys too."""
    theirs = {name.lower(): (name, kind) for name, kind in types_of(lookups.frame).items()}
    found = {}
    for key, kind in lookups.node.schema.edges.identity.items():
        if len(lookups.ids) == 2 and key not in ENDS and key in theirs:
            name, given = theirs[key]
            if common_type(kind, given) is None:
                raise ArgumentError(
                    f"The table's {name!r} chooses among the edges, but it is "
                    f"{given.simpleString()} and theirs is {kind.simpleString()}. If it means "
                    "something else, rename it."
                )
            found[key] = try_cast(column(name), kind)
    return found


def _with_states(
    keys: Sequence[str],
    foresight: Foresight | None,
    unnamed_keys: Sequence[str],
    rows: pa.Table,
    states: pa.Table,
) -> pa.Table:
    tick = rows[NOW].to_numpy()
    if foresight is not None:
        tick = np.minimum(foresight.settled_until(tick) - 1, tick)
    instants = with_columns(rows, {START: tick, END: tick + 1})
    joined = joins.join(instants, states, {key: key for key in keys}, "left")
    if joined.num_rows > rows.num_rows:
        raise ValueError(
            f"tga: Some row of the table matches several edges, which differ in "
            f"{listed(unnamed_keys)}. Give the table such a column, or read the log without it."
            if unnamed_keys
            else "tga: Some row of the table matches several events at one time. Merge those with "
            "edge_agg=, or use activity()."
        )
    return joined
