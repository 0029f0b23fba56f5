"""Name resolution: binds the variables and properties of a query to a graph's schema."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import count
from typing import Any

from physical.columns import PERIOD
from physical.kernels.arrays import END, MIN_TICK, OPEN
from tga.errors import ArgumentError, nearest
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.query.periods import RELATIONS, Span, allen
from tga.query.syntax import (
    Attribute,
    Call,
    Element,
    Expr,
    Item,
    Name,
    Op,
    Place,
    Query,
    Value,
    aggregates_in,
    attributes_in,
    is_aggregate,
    op,
)

COMPARISONS = "=", "<>", "<", "<=", ">", ">="


@dataclass
class Variable:
    """A vertex or an edge of the pattern, named or anonymous."""

    side: Side
    labels: list[tuple[Name, ...]] = field(default_factory=list)
    """Each tuple lists alternatives, and the element must have a label from every tuple."""
    mentions: set[str] = field(default_factory=set)
    """The properties that the query mentions. They are constant in the period of a binding."""
    hops: tuple[int, int] | None = None
    conditions: list[Expr] = field(default_factory=list)
    """What each hop of a variable-length path must meet. Elsewhere its attributes are arrays."""


@dataclass(frozen=True)
class BoundQuery:
    """A query in which every element has a name, and expressions read only `Attribute`s."""

    query: Query
    variables: Mapping[str, Variable]
    conditions: tuple[Expr, ...]


def bind(query: Query, schema: Schema) -> BoundQuery:
    """Resolve the query's names, and raise if it is not valid for the schema."""
    taken = {element.name for path in query.paths for element in path}
    spare = (name for number in count(1) if (name := f"_{number}") not in taken)
    paths = tuple(
        tuple(replace(e, name=e.name or next(spare)) for e in path) for path in query.paths
    )
    binder, elements = _Binder(schema), [element for path in paths for element in path]
    for element in elements:
        binder.declare(element)
    conditions = [c for element in elements for c in binder.property_conditions(element)]
    if query.where is not None:
        conditions += conjuncts(binder.bind(query.where))
    _refuse_aggregates(*conditions)
    items = tuple(item._replace(expression=binder.bind(item.expression)) for item in query.items)
    binder.aliases = {item.name: item.expression for item in items}
    if query.over_time:
        binder.aliases |= {bound: Name(bound) for bound in PERIOD}
    order = tuple(
        k._replace(expression=_sort_key(k.expression, items, binder)) for k in query.order
    )
    if query.over_time and query.mode not in ("", "CONTINUOUS"):
        raise query.over_time.error(f"OVER TIME is CONTINUOUS, so it cannot be {query.mode}.")
    mode = "CONTINUOUS" if query.over_time else query.mode
    query = replace(query, mode=mode, paths=paths, where=None, items=items, order=order)
    _check_result(query)
    return BoundQuery(query, binder.variables, tuple(conditions))


def conjuncts(condition: Expr) -> list[Expr]:
    """The conditions that must all hold."""
    if isinstance(condition, Op) and condition.name == "and":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [condition]


class _Binder:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.variables: dict[str, Variable] = {}
        self.aliases: dict[str, Expr] = {}

    def declare(self, element: Element) -> None:
        name, side = str(element.name), VERTICES if element.direction is None else EDGES
        if name in self.variables and EDGES in (side, self.variables[name].side):
            raise element.at.error(f"{name!r} is used twice, as only a vertex can be.")
        variable = self.variables.setdefault(name, Variable(side, hops=element.hops))
        if element.labels:
            if "label" not in self.schema[side].types:
                raise element.labels[0].at.error(f"The graph's {side} have no labels.")
            variable.labels.append(element.labels)
            self._attribute(name, "label", element.at)

    def property_conditions(self, element: Element) -> Iterator[Expr]:
        name = str(element.name)
        variable = self.variables[name]
        for key, value in element.properties:
            attribute = self._attribute(name, key.name, key.at)
            own = op("time", attribute) if attribute.name in PERIOD else attribute
            condition = self._compared("=", own, self.bind(value))
            if variable.hops is None:
                yield condition
            else:
                _refuse_aggregates(condition)
                variable.conditions.append(condition)

    def bind(self, e: Expr) -> Expr:
        match e:
            case Name(name) if name in self.aliases:
                return self.aliases[name]
            case Name():
                return self._as_struct(e)
            case Op("field", (Name(name) as owner, Value(key) as place)) if (
                name in self.variables or name not in self.aliases
            ):
                return self._typed(self._attribute(self._variable(owner), key, place.at))
            case Op("=" | "<>", (Name(a) as left, Name(b) as right)) if {a, b} <= set(
                self.variables
            ):
                same = op("<=>", self._identity(left), self._identity(right))
                return same if e.name == "=" else op("not", same)
            case Op("contains", (left, right)) if not self._is_period(left):
                return Call("contains", (self.bind(left), self.bind(right)), at=e.at)
            case Op("contains", (left, right)) if not self._is_period(right):
                span, tick = self._span(left), self._tick(right, MIN_TICK)
                return op("and", op("<=", span.start, tick), op("<", tick, span.end))
            case Op(name, (left, right)) if name in RELATIONS:
                spans = [self._span(left), self._span(right)]
                # A computed period may turn out empty, and then meets no predicate.
                computed = [
                    s for s, own in zip(spans, (left, right), strict=True) if isinstance(own, Call)
                ]
                non_empty = [op("<", *span) for span in computed if attributes_in(*span)]
                relation = RELATIONS[name](*spans)
                return op("and", *non_empty, relation) if non_empty else relation
            case Op(name, (left, right)) if name in COMPARISONS:
                return self._compared(name, self.bind(left), self.bind(right))
            case Op("in", (item, Op("list", members) as listed)):
                item, members = self.bind(item), tuple(map(self.bind, members))
                members = tuple(map(self._as_time, members)) if is_time(item) else members
                return replace(e, arguments=(item, replace(listed, arguments=members)))
            case Call("allen", (left, right)):
                return allen(self._span(left), self._span(right))
            case Call("allen" | "period"):
                raise e.at.error("Write allen(x, y), or PERIOD(a, b) beside a word like OVERLAPS.")
            case Call("count", (Name(name) as element,)) if name in self.variables:
                return replace(e, arguments=(self._identity(element),) if e.distinct else ())
            case Call("size", (Name(name),)) if (
                name in self.variables and self.variables[name].hops
            ):
                return replace(e, arguments=(Attribute(name, "src", at=e.at),))
            case Op() | Call():
                return replace(e, arguments=tuple(map(self.bind, e.arguments)))
        return e

    def _variable(self, name: Name) -> str:
        if name.name not in self.variables:
            known = [*self.variables, *self.aliases]
            raise name.at.error(f"There is no variable {name.name!r}.{nearest(name.name, known)}")
        return name.name

    def _attribute(self, variable: str, key: str, at: Place) -> Attribute:
        own = self.variables[variable]
        relation = self.schema[own.side]
        names = [*relation.types, *PERIOD]
        name = next((name for name in names if name.lower() == key.lower()), None)
        if name is None:
            raise at.error(f"The graph's {own.side} have no property {key!r}.{nearest(key, names)}")
        if name in relation.properties:
            own.mentions.add(name)
        return Attribute(variable, name, at=at)

    def _typed(self, attribute: Attribute) -> Expr:
        if attribute.name not in PERIOD:
            return attribute
        return op("times" if self.variables[attribute.variable].hops else "time", attribute)

    def _as_struct(self, name: Name) -> Expr:
        """A struct of all of a variable's columns; for a variable-length path, an array of them."""
        own = self.variables[self._variable(name)]
        relation = self.schema[own.side]
        fields: list[Expr] = []
        for key in relation.columns(relation.properties):
            fields += Value(key), self._typed(self._attribute(name.name, key, name.at))
        return Op("structs" if own.hops else "struct", tuple(fields), at=name.at)

    def _identity(self, name: Name) -> Expr:
        keys = self.schema[self.variables[name.name].side].keys
        parts = [Attribute(name.name, key, at=name.at) for key in keys]
        pairs = (each for part in parts for each in (Value(part.name), part))
        return Op("struct", tuple(pairs), at=name.at) if len(parts) > 1 else parts[0]

    def _is_period(self, e: Expr) -> bool:
        is_variable = isinstance(e, Name) and e.name not in self.aliases
        return is_variable or (isinstance(e, Call) and e.name == "period")

    def _span(self, e: Expr) -> Span:
        match e:
            case Name() if self.variables[self._variable(e)].hops:
                raise e.at.error(f"{e.name!r} is several edges, and has no one period.")
            case Name(name):
                return Span(*(Attribute(name, bound, at=e.at) for bound in PERIOD))
            case Call("period", (start, end)):
                span = Span(self._tick(start, MIN_TICK), self._tick(end, OPEN))
                match span:
                    case Span(Value(first), Value(stop)) if first >= stop:
                        raise e.at.error("A PERIOD must start before it ends.")
                return span
        raise e.at.error("Expected a variable or PERIOD(start, end) here.")

    def _tick(self, e: Expr, if_null: int) -> Expr:
        match time := self._as_time(self.bind(e)):
            case Value(None):
                return Value(if_null, at=e.at)
            case Value(value):
                return self._tick_of(value, e.at)
            case Op("time", (ticks,)):
                return ticks
        # Arithmetic on an open end gives null, which must still compare as an open end.
        if any(attribute.name == END for attribute in attributes_in(time)):
            if_null = OPEN
        return op("ticks", time, Value(if_null))

    def _tick_of(self, value: Any, at: Place) -> Value:
        try:
            return Value(self.schema.time.tick_of(value, "A time"), at=at)
        except (ArgumentError, OverflowError) as error:
            raise at.error(str(error)) from None

    def _as_time(self, e: Expr) -> Expr:
        """Read constants in the graph's time zone. Spark's casts would use the session's."""
        kinds = int if self.schema.time.is_integer else str | date
        match e:
            case Value(value) if isinstance(value, kinds):
                return op("time", self._tick_of(value, e.at))
            case Op("date" | "timestamp", (Value(value),)):
                return op("time", self._tick_of(value, e.at))
            case Op("+", (Op("interval") as length, moment)):
                return replace(e, arguments=(length, self._as_time(moment)))
            case Op("+" | "-", (moment, Op("interval") as length)):
                return replace(e, arguments=(self._as_time(moment), length))
        return e

    def _compared(self, sign: str, left: Expr, right: Expr) -> Expr:
        """A comparison. A constant compared with a time is read as a time of the graph.

        Two times compare as ticks, unless one is an end, which is null when it is open.
        """
        pairs = (left, right), (right, left)
        sides = [self._as_time(own) if is_time(other) else own for own, other in pairs]
        ticks = [s.arguments[0] for s in sides if isinstance(s, Op) and s.name == "time"]
        if len(ticks) == 2 and not any(getattr(each, "name", "") == END for each in ticks):
            return op(sign, *ticks)
        return op(sign, *sides)


def _sort_key(written: Expr, items: Sequence[Item], binder: _Binder) -> Expr:
    """Bind a sort key. A number is an item's position; `x.p` may read a returned variable `x`."""
    match written:
        case Value(int(position)) if 1 <= position <= len(items):
            return items[position - 1].expression
        case Value():
            raise written.at.error(f"ORDER BY takes a name, or a position from 1 to {len(items)}.")
        case Op("field", (Name(name), Value())) if name in binder.variables:
            key = binder.bind(written)
            for whole in (item.expression for item in items):
                if isinstance(whole, Op) and whole.name == "struct" and key in whole.arguments:
                    return op("field", whole, whole.arguments[whole.arguments.index(key) - 1])
    return binder.bind(written)


def is_time(e: Expr) -> bool:
    """Whether the expression is known to have the graph's time type."""
    match e:
        case Op("time"):
            return True
        case Op("+" | "-", (moment, Op("interval"))) | Op("+", (Op("interval"), moment)):
            return is_time(moment)
    return False


def _refuse_aggregates(*expressions: Expr) -> None:
    for call in aggregates_in(*expressions):
        raise call.at.error(f"{call.name} can stand only after RETURN, and not in an aggregate.")


def _check_result(query: Query) -> None:
    names = [*PERIOD] if query.over_time else []
    for item in query.items:
        if item.name.lower() in names:
            raise item.expression.at.error(f"The result has two columns {item.name!r}. Use AS.")
        names.append(item.name.lower())
    items = [item.expression for item in query.items]
    keys = [key.expression for key in query.order]
    calls = aggregates_in(*items, *keys)
    for call in calls:
        _refuse_aggregates(*call.arguments)
        if len(call.arguments) != 1 and (call.name != "count" or call.arguments):
            raise call.at.error(f"{call.name} takes one argument.")
    for part in (part for each in (*items, *keys) for part in each.parts()):
        if isinstance(part, Call) and part.distinct and not is_aggregate(part):
            raise part.at.error(f"{part.name} takes no DISTINCT.")
    if calls:
        groups = [item for item in items if not aggregates_in(item)]
        advice = "Beside an aggregate, return it by itself too"
        for expression in items:
            _check_built_from(expression, [*groups, *calls], advice)
    if calls or query.distinct or query.over_time:
        sortable = (
            items
            if query.distinct or query.over_time or not aggregates_in(*items)
            else [*items, *calls]
        )
        for key in keys:
            _check_built_from(key, sortable, "To order these rows by it, return it")


def _check_built_from(e: Expr, known: list[Expr], advice: str) -> None:
    if e in known:
        return
    if isinstance(e, Attribute) or is_aggregate(e):
        raise e.at.error(f"This has no one value in a row of the result. {advice}.")
    for argument in getattr(e, "arguments", ()):
        _check_built_from(argument, known, advice)
