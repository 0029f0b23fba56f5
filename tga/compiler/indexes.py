"""The indexes of a cached or stored graph, for queries and journeys from a few vertices."""

from collections.abc import Sequence
from functools import partial

from pyspark.sql.types import StringType

from physical.backends.detection import backend_of
from physical.backends.functions import to_arrow
from physical.columns import Types, struct_of
from physical.dataflow.driver_tables import spark_schema
from physical.dataflow.exchange import collected
from physical.dataflow.flow import Flow, arrow_schema, conform
from physical.index.driver_index import DriverIndex
from physical.index.lookups import Budget, Index
from physical.primitives.coalesce import coalesce
from physical.primitives.events import per_grain
from tga.catalog.grain_lookup import property_grain
from tga.catalog.label_counts import has_label, label_of, state_flow
from tga.catalog.labels import Label
from tga.compiler.core import planning
from tga.compiler.totals import split_totals_by_grain
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, Side
from tga.plan.settings import MAX_INDEXED_ROWS, MAX_LOOKUP_ROWS, index_limit
from tga.plan.steps import Primitive, Step

_ROW_BY_ROW = {None, Primitive.SCAN, Primitive.ENDS, Primitive.CONVERT, Primitive.CLIP}
_ROW_BY_ROW |= {Primitive.SELECT, Primitive.PROJECT, Primitive.WIDEN}
_COLLECTED_AT_ONCE = 200_000
"""A larger table is streamed to the driver, which takes a job for each partition."""


def new_budget(node: Operator) -> Budget:
    """The rows that the driver may read and make for one search."""
    return Budget(index_limit(node.spark, MAX_LOOKUP_ROWS))


def index_of(node: Operator, side: Side, labels: frozenset[Label] | None = None) -> Index | None:
    """An index that has at least the rows with these labels, or None if there can be none.

    A cached graph builds one for each set of labels, when it is first asked for.
    """
    if not node.cache.keeps_rows:
        stored = node.without_hints.stored_side(side)
        return stored.index(side) if stored else None
    most = index_limit(node.spark, MAX_INDEXED_ROWS)
    build = partial(_on_driver, node, side, labels, most)
    return node.cache.rows(("index", side, labels), build, lambda index: index, most)


def can_look_up(node: Operator, side: Side) -> bool:
    """Whether some of a side's rows can be found without computing all the others."""
    if not node.cache.get(("fits Arrow", side), lambda: _fits_arrow(node.schema[side].types)):
        return False
    if node.cache.keeps_rows:
        return True

    def is_row_by_row(step: Step) -> bool:
        is_plain = step.primitive in _ROW_BY_ROW and all(map(is_row_by_row, step.inputs))
        return is_plain or step.primitive is Primitive.CACHE

    def check() -> bool:
        with planning(node) as (context, plan):
            return is_row_by_row(context.rows(plan, side, node.schema[side].properties))

    return node.cache.get(("can look up", side), check)


def indexed_rows(node: Operator, side: Side, names: Sequence[str]) -> Flow:
    """The rows that an index would hold. Those of a cached graph are its states."""
    with planning(node) as (context, plan):
        if node.cache.keeps_rows:
            return state_flow(context, node, side).select(names)
        return context.rows(plan, side, names).flow.select(names)


def indexes_states(node: Operator, side: Side) -> bool:
    """Whether each of the `indexed_rows` is a whole state, event or grain."""
    origin = node.schema[side].origin
    is_as_saved = node.keeps_states and origin is not Origin.GRAINS
    return node.cache.keeps_rows or origin is Origin.EVENTS or is_as_saved


def states_from_index(node: Operator, side: Side, names: Sequence[str]) -> Flow:
    """The kernels that turn all `indexed_rows` of some entities into those of `state_flow`."""
    relation = node.schema[side]
    rows = Flow.given(node.spark, {name: relation.types_in_ticks[name] for name in names})
    if indexes_states(node, side):
        return rows
    rows = coalesce(rows, side.keys_among(rows.types))
    if not relation.totals and relation.origin is not Origin.GRAINS:
        return rows
    with planning(node) as (context, plan):
        if side is EDGES and relation.origin is Origin.GRAINS:
            grain = property_grain(context, plan, EDGES, None).grain
            return rows if grain is None else per_grain(rows, grain.grid)
        return split_totals_by_grain(context, plan, side, rows)


def _fits_arrow(types: Types) -> bool:
    """Whether any label is text, and Arrow keeps all types. It would drop a collation."""
    kept = spark_schema(arrow_schema(types))
    is_kept = kept.simpleString() == struct_of(types).simpleString()
    return is_kept and types.get("label", StringType()) == StringType()


def _on_driver(
    node: Operator, side: Side, labels: frozenset[Label] | None, most: int
) -> Index | None:
    backend = backend_of(node.spark)
    # Where Spark encrypts its own temporary files, the driver writes no plain ones.
    if not most or (backend.has_jvm and backend.temporary_folder is None):
        return None
    with planning(node) as (context, _):
        states = state_flow(context, node, side)
    if labels is not None:
        states = states.where(has_label(label_of(node.schema, side), labels))
    if (count := states.frame.count()) > most:
        return None
    if count <= _COLLECTED_AT_ONCE:
        tables = iter([conform(to_arrow(states.frame), states.arrow_schema)])
    else:
        tables = collected(Flow.of(states.frame, is_ordered=True))
    return DriverIndex(tables, states.arrow_schema, backend.temporary_folder)
