"""Pregel: a user's vertex program, run for all periods at once."""

from dataclasses import dataclass, replace
from functools import cached_property

from pyspark.sql.types import DataType, DecimalType, DoubleType

from physical.distributed.pregel import MESSAGE, Formulas
from physical.distributed.row_counts import distinct_times
from physical.kernels.formulas import Formula
from tga.catalog.grain_lookup import grains_of, message_grain
from tga.catalog.samples import sampled_rows
from tga.errors import ArgumentError, check_count
from tga.expressions.analysis import (
    Expression,
    ExpressionLike,
    PeriodLike,
    analyze,
    period_of,
    row_scope,
    triplet_scope,
    update_scope,
)
from tga.expressions.checker import Path
from tga.expressions.formulas import formula_of
from tga.operators.lowering.algorithms import algorithm_step
from tga.operators.lowering.messages import Messaging, Messenger
from tga.operators.lowering.supersteps import Supersteps
from tga.operators.properties.map import Map
from tga.plan.base_graph import TGraphT
from tga.plan.operator import Context, KernelTraits, Names, NewTimes, Operator, Traits, Unary
from tga.plan.property_grains import Cuts, Grains, PropertyGrain
from tga.plan.schema import EDGES, VERTICES, Direction, Schema, Side, common_type
from tga.plan.steps import DISJOINT, Step

_MOST_WIDENINGS = 4
_USUAL_ROUNDS = 10


def pregel(
    self: TGraphT,
    name: str,
    initial: ExpressionLike,
    message: ExpressionLike,
    agg: str,
    update: ExpressionLike,
    direction: Direction = "in",
    where: ExpressionLike | None = None,
    max_iterations: int | None = None,
    message_period: PeriodLike | None = None,
) -> TGraphT:
    """Add a vertex property that is updated from messages in supersteps, until it converges.

    Args:
        name: The name of the new vertex property. Its type is wide enough for `initial` and every
            update. A decimal that would need more places in every superstep becomes a double.
        initial: The property's first value: SQL or a Column on the vertex.
        message: What each edge sends, from `vertex.*`, `neighbor.*` and `edge.*`.
        agg: How a vertex's messages become one, as in `aggregate`.
        update: The property's next value, from the vertex's columns and `msg`, the aggregated
            messages. `msg` is null for a vertex that receives none.
        direction: A vertex receives along the edges that come "in", go "out", or "both".
        where: A condition on the same columns as `message`. Only edges that meet it send a message.
        max_iterations: Stop after this many supersteps, even if values still change. By default, a
            `LimitError` is raised if values still change after 1,000.
        message_period: Expressions for when a message starts and ends, such as
            `("edge.end", None)`. By default it holds while the edge and its ends do.

    Returns:
        The graph with the new property.

    Notes:
        Only `initial` may read `start` and `end`, unless there is a `message_period`. With one,
        equal messages along one row of `edges` count once, and a message with a null start is
        dropped.

        A program runs inside the tasks if it has no `message_period`, and uses only arithmetic on
        integers and doubles, `abs`, `sqrt`, casts from an integer, comparisons, `BETWEEN`, `IN`
        (not of doubles), `least`, `greatest`, `IS NULL`, `AND`, `OR`, `NOT`, `if`, `CASE WHEN`,
        `coalesce`, `nvl` and `nullif`. Decimals such as SQL's `1.0`, and text constants in a
        Column, need Spark. A program that keeps the least or the greatest value is fastest if its
        messages do not read `vertex`, as only the vertices that have changed then send any.

    >>> g = tga.examples.tiny()
    >>> roots = g.pregel("root", "id", "neighbor.root", "min", "least(root, msg)")
    >>> roots.vertices.where("id = 'c'").sort("start").show()
    +---+-----+---+----+----+
    | id|start|end|team|root|
    +---+-----+---+----+----+
    |  c|    1|  3|blue|   c|
    |  c|    3|  5|blue|   a|
    |  c|    5|  7|blue|   b|
    |  c|    7|  9|blue|   c|
    +---+-----+---+----+----+
    """
    node = self._node
    limit = None if max_iterations is None else check_count("max_iterations", max_iterations, 1)
    first = analyze(node, initial, row_scope(node.schema, VERTICES), "The initial value")

    def typed(kind: DataType, narrow: bool = False) -> tuple[Operator, Messaging, Expression]:
        start = _started(node, name, first, _narrowest(kind) if narrow else kind)
        messaging = Messaging.of(start, message, agg, direction, where)
        received = messaging.result_type(node.schema)
        scope = update_scope(start.schema, MESSAGE, _narrowest(received) if narrow else received)
        return start, messaging, analyze(node, update, scope, "The update")

    def settled(kind: DataType) -> Pregel:
        for widenings in range(1, _MOST_WIDENINGS + 1):
            start, messaging, step = typed(kind)
            if message_period is not None:
                scope = triplet_scope(start.schema, "vertex", "neighbor")
                period = period_of(node, message_period, scope, "message_period")
                messaging = messaging._replace(period=period)
            for expression in [step] if messaging.period else [*messaging.expressions, step]:
                if expression.reads_time:
                    raise ArgumentError(
                        f"{expression.text!r} reads a period, or all columns, but periods change "
                        "with every superstep. Copy start or end into a property first."
                    )
            wider = common_type(kind, step.type)
            # Spark 3.5 and Sail give a decimal more places each time, where Spark 4 rounds.
            if wider == kind or (isinstance(wider, DecimalType) and widenings == _MOST_WIDENINGS):
                return Pregel(start, name, messaging, step, limit)
            if wider is None:
                break
            kind = wider
        raise ArgumentError(
            f"The update gives {step.type.simpleString()}, but {name!r} is {kind.simpleString()}. "
            "Cast one to the other."
        )

    program = settled(first.type)
    kind = program.schema.vertices.properties[name]
    if isinstance(kind, DecimalType):
        needed = typed(kind, narrow=True)[2].type
        if isinstance(needed, DecimalType) and needed.scale > kind.scale:
            program = settled(DoubleType())
    return self._of(program)


@dataclass(frozen=True, eq=False)
class Pregel(Unary):
    """Updates the child's vertex property `name` from messages, until it converges."""

    name: str
    messaging: Messaging
    update: Expression
    max_iterations: int | None

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        if not self.messaging.period:
            return replace(Traits.of_new_properties(), kernel=KernelTraits())
        times = NewTimes(
            lambda context: distinct_times(context.rows(self, VERTICES, [self.name]).flow),
            lambda context: sampled_rows(context, self, EDGES).periods,
        )
        return replace(Traits.of_new_properties(reads_periods=True), new_times=times)

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)
        received = message_grain(context, self.child, self.messaging.message)
        measured = PropertyGrain.computed_from([received, before.of(VERTICES, self.name)])
        after = before.with_properties(VERTICES, {self.name: measured})
        return after.cut_by(Cuts.PERIODS) if self.messaging.period else after

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES or self.name not in needed

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        formulas, messenger = self._formulas, Messenger(self.schema, self.messaging)
        fields, graph = messenger.triplets.fields, self.child
        read = {path[-1] for path in self.update.reads} | fields("vertex") | fields("neighbor")
        carried = given = needed | read.intersection(self.schema.vertices.properties)
        if formulas is not None and formulas.initial is not None:
            assert isinstance(graph, Map)
            given = carried - {self.name} | graph.assignments[self.name].names - {"id"}
            graph, carried = graph.child, carried | given
        inputs = [context.rows(graph, EDGES, fields("edge"), DISJOINT)]
        # The expressions can then read `start` and `end`, which must be those of coalesced rows.
        if self.messaging.period:
            carried = frozenset(self.schema.vertices.properties)
            inputs = [context.states(graph, each) for each in (EDGES, VERTICES)]
        elif given or not context.may_skip_vertices(graph):
            inputs.append(context.rows(graph, VERTICES, given))
        names = self.schema.vertices.columns(carried)
        run = Supersteps(messenger, self.name, self.update, self.max_iterations, formulas, names)
        inputs[0] = inputs[0].then("pregel", None, run.arcs)
        forms = None if formulas is None else run.in_blocks, run.on_engine
        step = algorithm_step(context, self, "pregel", inputs, *forms, _USUAL_ROUNDS)
        return self.narrowed(step, side, carried, needed)

    @cached_property
    def _formulas(self) -> Formulas | None:
        """The program's expressions, if kernels can evaluate all that run in each superstep."""
        messaging, kind = self.messaging, self.schema.vertices.properties[self.name]
        if messaging.period:
            return None
        sending = Messenger(self.schema, messaging).formulas(self.spark)
        scope = update_scope(self.schema, MESSAGE, messaging.result_type(self.schema))
        update = formula_of(self.spark, self.update, scope, _last_name, kind)
        if sending is None or update is None:
            return None
        message, *where = sending
        return Formulas(message, where[0] if where else None, update, self._initial_formula())

    def _initial_formula(self) -> Formula | None:
        start = self.child
        if not isinstance(start, Map) or (start.side, *start.assignments) != (VERTICES, self.name):
            return None
        value = start.assignments[self.name]
        if value.reads_time:
            return None
        return formula_of(self.spark, value, row_scope(start.child.schema, VERTICES), _last_name)


def _last_name(path: Path) -> str:
    return path[-1]


def _narrowest(kind: DataType) -> DataType:
    """A decimal type with the same scale and the least precision. Other types are unchanged.

    Spark drops decimal places only from wide results, so narrow operands show the scale that an
    update really needs.
    """
    return DecimalType(max(kind.scale, 1), kind.scale) if isinstance(kind, DecimalType) else kind


def _started(node: Operator, name: str, first: Expression, kind: DataType) -> Operator:
    schema = node.schema.with_vertex_property(name, kind)
    if MESSAGE in map(str.lower, schema.vertices.properties):
        raise ArgumentError(
            f"pregel needs the name {MESSAGE!r} for the messages. Rename that property."
        )
    typed = replace(first, column=first.column.cast(kind), type=kind)
    return Map(node, VERTICES, {name: typed})
