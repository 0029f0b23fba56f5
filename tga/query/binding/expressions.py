"""Binds the names in an expression."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from physical.columns import PERIOD
from physical.kernels.arrays.tables import MIN_TICK, OPEN, START
from tga.errors import nearest
from tga.plan.meanings import Origin
from tga.plan.schema import EDGES, ENDS, VERTICES, Side, given_id_of, labels_with_ids
from tga.query.binding.names import Entity, Keys, NamedPath, Names, Scope
from tga.query.binding.times import as_ticks, as_time, compared
from tga.query.patterns.bound_match import LENGTH
from tga.query.syntax.clauses import Subquery
from tga.query.syntax.expressions import (
    COMPARISONS,
    LOOPS,
    Attribute,
    Call,
    Expr,
    Local,
    Name,
    Op,
    Value,
    attributes_in,
    is_aggregate,
    is_time,
    op,
    refuse_aggregates,
    struct,
    with_arguments,
)
from tga.query.syntax.given_ids import GIVEN_ID, check_id_type_is_known
from tga.query.syntax.periods import RELATIONS, Span, allen

_SIDES = {"nodes": VERTICES, "relationships": EDGES}
_ENDS = dict(zip(("startnode", "endnode"), ENDS, strict=True))


@dataclass(frozen=True)
class ExpressionBinder:
    """Binds expressions in one scope."""

    names: Names
    scope: Scope
    on_subquery: Callable[[Subquery, Scope], Expr] | None = None
    """Adds a subquery's steps and returns its value. None where subqueries are not allowed."""
    hands_on: bool = False
    """Whether the expressions are items of WITH, which later clauses can read."""
    shadowed: Scope = field(default_factory=dict)
    """In an ORDER BY after RETURN: the variables that `x.p` reads even if an item is named `x`."""
    depth: int = 0

    def __call__(self, e: Expr) -> Expr:
        """Bind the expression: replace its names with the attributes that they stand for."""
        if whole := self.element(e):
            if self.hands_on and isinstance(whole, Entity):
                self.names.mark_used_later(whole)
            return self.names.whole(whole, e.at)
        match e:
            case Name(name):
                if not isinstance(known := self.scope.get(name), Expr):
                    hint = nearest(name, self.scope)
                    raise e.at.error(f"There is no variable {name!r}.{hint}")
                return replace(known, at=e.at)
            case Subquery():
                if self.on_subquery is None:
                    raise e.at.error(
                        "A pattern or a subquery cannot stand in a property map, a condition on "
                        "each hop, or a loop over a list. UNWIND the list, or compute it with WITH."
                    )
                return self.on_subquery(e, self.scope)
            case Op():
                return self._operation(e)
            case Call():
                return self._call(e)
            # The parser allows 2**63 only so that it can be negated.
            case Value(int(number)) if number == 2**63:
                raise e.at.error("This number does not fit in 64 bits.")
        return e

    def element(self, e: Expr) -> Entity | NamedPath | None:
        """The pattern's vertex, edge or path that the expression refers to, or else None."""
        match e:
            case Name(name) if isinstance(known := self.scope.get(name), Entity | NamedPath):
                return known
            case Call("startnode" | "endnode" as name, (edge,)) if ends := self._ends(edge):
                source, target, is_undirected = ends
                return None if is_undirected else Entity(target if name == "endnode" else source)
        return None

    def members(self, items: Expr) -> list[Entity]:
        """The variables whose edges or vertices make up a path's list; empty for other lists."""
        match items:
            case Call(name, (path,)) if name in _SIDES:
                if isinstance(own := self.element(path), NamedPath):
                    return self.names.members(own, _SIDES[name])
            case Name() if (entity := self._entity(items)) and self.names.is_list(entity):
                return [entity]
        return []

    @property
    def _given_ids(self) -> list[str]:
        return list(map(given_id_of, labels_with_ids(self.names.schema.vertices.properties)))

    def _entity(self, e: Expr) -> Entity | None:
        return own if isinstance(own := self.element(e), Entity) else None

    def _single(self, e: Expr) -> Entity | None:
        return own if (own := self._entity(e)) and not self.names.is_list(own) else None

    def _is_event(self, e: Expr) -> bool:
        own = self._single(e)
        return own is not None and self.names.schema[self.names.of(own).side].origin.has_events

    def _ends(self, edge: Expr) -> tuple[str, str, bool] | None:
        ends = self.names.ends.get(own.variable) if (own := self._entity(edge)) else None
        return ends if ends and self.names.hidden.isdisjoint(ends[:2]) else None

    def _operation(self, e: Op) -> Expr:
        names, time = self.names, self.names.schema.time
        match e.name, e.arguments:
            case "field", (owner, Value(key) as place):
                entity = self.shadowed.get(owner.name) if isinstance(owner, Name) else None
                if entity := entity if isinstance(entity, Entity) else self._entity(owner):
                    return names.written(entity, key, place.at)
                if key.lower() == "id" and self._given_ids:
                    return Op(GIVEN_ID, (self(owner), place), at=e.at)
            case "is null", (operand,) if whole := self.element(operand):
                return op("is null", names.first_id(whole, e.at))
            case "=" | "<>", (left, right) if (a := self._entity(left)) and (
                b := self._entity(right)
            ):
                return self._same(e, a, b)
            case "has label", (owner, *labels):
                return self._label_test(e, owner, labels)
            case "list", (Op("in", (Name(name), items)),) if name not in self.scope:
                return self(items)  # The comprehension [x IN items].
            case name, _ if name in LOOPS:
                return self._loop(e)
            case "contains", (left, right) if not self._is_period(left):
                return Call("contains", (self(left), self(right)), at=e.at)
            case "contains", (left, right) if not self._is_period(right):
                span, tick = self._span(left), as_ticks(self(right), MIN_TICK, time)
                return op("and", op("<=", span.start, tick), op("<", tick, span.end))
            case name, (left, right) if name in RELATIONS:
                spans = [self._span(left), self._span(right)]
                # A computed period may turn out empty, and then meets no predicate.
                computed = [
                    s for s, own in zip(spans, (left, right), strict=True) if isinstance(own, Call)
                ]
                non_empty = [op("<", *span) for span in computed if attributes_in(*span)]
                relation = RELATIONS[name](*spans)
                return op("and", *non_empty, relation) if non_empty else relation
            case name, (left, right) if name in COMPARISONS:
                left, right = self(left), self(right)
                is_text = any(
                    isinstance(x, Value) and isinstance(x.value, str) for x in (left, right)
                )
                if not (is_text and name in ("=", "<>")):
                    check_id_type_is_known(left, right)
                return compared(name, left, right, time)
            case "in", (item, listed):
                item, listed = self(item), self(listed)
                if is_time(item) and isinstance(listed, Op) and listed.name == "list":
                    listed = with_arguments(listed, lambda member: as_time(member, time))
                return replace(e, arguments=(item, listed))
        return with_arguments(e, self)

    def _call(self, e: Call) -> Expr:
        names = self.names
        if e.name in ("percentilecont", "percentiledisc"):
            return self._percentile(e)
        if is_aggregate(e) and len(e.arguments) != 1 and (e.name != "count" or e.arguments):
            raise e.at.error(f"{e.name} takes one argument.")
        if e.distinct and not is_aggregate(e):
            raise e.at.error(f"{e.name} takes no DISTINCT.")
        whole = self.element(e.arguments[0]) if len(e.arguments) == 1 else None
        match e.name, e.arguments, whole:
            case "allen", (left, right), _:
                return allen(self._span(left), self._span(right))
            case "allen" | "period", _, _:
                raise e.at.error("Write allen(x, y), or PERIOD(a, b) beside a word like OVERLAPS.")
            case "count", _, Entity() if e.distinct:
                return replace(e, arguments=(names.identity(whole, e.at),))
            case "collect", (owner,), Entity() if e.distinct and self._is_event(owner):
                # Two events may have equal values, so DISTINCT must also see their identities.
                both = {"identity": names.identity(whole, e.at), "value": self(owner)}
                pairs = replace(e, arguments=(names.unless_null(whole, struct(both, e.at)),))
                pair = Local(self.depth, at=e.at)
                return op("transform", pairs, pair, op("field", pair, Value("value")))
            case "count", _, Entity() | NamedPath() if not e.distinct:
                first = names.first_id(whole, e.at)
                return replace(e, arguments=(first,) if first.variable in names.optional else ())
            case "size" | "length", _, Entity() if names.is_list(whole):
                return Attribute(whole.variable, LENGTH, at=e.at)
            case "length", _, NamedPath():
                return names.length(whole, e.at)
            case "size", (Call("relationships", (path,)),), _ if self.members(e.arguments[0]):
                return self(Call("length", (path,), at=e.at))
            case "nodes" | "relationships", _, NamedPath():
                return names.listed(whole, _SIDES[e.name], e.at)
            case "id", (owner,), _ if (entity := self._single(owner)) and (
                names.schema[names.of(entity).side].origin is not Origin.STATES
            ):
                return names.identity(entity, e.at)
            case "type" | "labels" | "id", (owner,), _ if entity := self._single(owner):
                relation = names.schema[names.of(entity).side]
                keys = relation.keys + ["label"] * ("label" in relation.properties)
                own = names.struct(entity, e.at, relation.keys if e.name == "id" else keys)
                return replace(e, arguments=(own,))
            case "startnode" | "endnode", (edge,), Entity() if ends := self._ends(edge):
                near, far = (names.struct(Entity(each), e.at) for each in ends[:2])
                own = Attribute(whole.variable, _ENDS[e.name], at=e.at)
                return op("case", op("=", own, Attribute(ends[0], "id")), near, far)
            case "exists", (Subquery() as pattern,), _:
                return self(pattern)
            case "size", (Subquery(is_pattern=True) as pattern,), _:
                return self(replace(pattern, kind="count"))
        bound = with_arguments(e, self)
        assert isinstance(bound, Call)
        if is_aggregate(bound):
            refuse_aggregates(*bound.arguments)
        if bound.name in ("min", "max"):
            check_id_type_is_known(*bound.arguments)
        match bound:
            case Call("min" | "max", (Op("time", (Attribute(name=name) as ticks,)),)) if (
                name == START
            ):
                return op("time", replace(bound, arguments=(ticks,)))  # Keep the type of time.
        return bound

    def _percentile(self, e: Call) -> Expr:
        if len(e.arguments) != 2:
            raise e.at.error(f"{e.name} takes a value, and a share from 0 to 1.")
        value, share = map(self, e.arguments)
        refuse_aggregates(value, share)
        is_share = isinstance(share, Value) and isinstance(share.value, int | float)
        if not (is_share and 0 <= share.value <= 1):  # type: ignore[attr-defined]
            raise share.at.error(
                "The share must be a number from 0 to 1, or a $parameter with one."
            )
        return op(e.name, Call("collect sorted", (value,), e.distinct, at=e.at), share)

    def _same(self, e: Op, a: Entity, b: Entity) -> Expr:
        names = self.names
        same: Expr = Value(False, at=e.at)
        if names.of(a).side is names.of(b).side:
            same = op("<=>", names.identity(a, e.arguments[0].at), names.identity(b, e.at))
        same = names.unless_null(a, names.unless_null(b, same))
        return same if e.name == "=" else op("not", same)

    def _label_test(self, e: Op, owner: Expr, labels: list[Expr]) -> Expr:
        names, entity = self.names, self._single(owner)
        sides = (names.of(entity).side,) if entity else tuple(Side)
        names.tested_labels += [(sides, Name(x.value, at=x.at)) for x in labels]  # type: ignore[attr-defined]
        if entity is None:
            return with_arguments(e, self)
        if "label" not in names.schema[sides[0]].types:
            return names.unless_null(entity, Value(False, at=e.at))
        test = op("in", names.attribute(entity, "label", e.at), op("list", *labels))
        return names.unless_null(entity, op("coalesce", test, Value(False)))

    def _loop(self, e: Op) -> Expr:
        items, item, *rest, body = e.arguments
        assert isinstance(item, Name)
        own = [item, *rest[:1]]
        local = [Local(self.depth + number, at=each.at) for number, each in enumerate(own)]
        scope = {**self.scope, **{x.name: new for x, new in zip(own, local, strict=True)}}  # type: ignore[attr-defined]
        inside = replace(self, scope=scope, on_subquery=None, shadowed={}, depth=self.depth + 2)
        keys = None if e.name == "filter" else _fields_read(body, item)
        bound = inside(body)
        if any(map(is_aggregate, body.parts())):
            refuse_aggregates(bound)
        return replace(e, arguments=(self._items(items, keys), *local, *map(self, rest[1:]), bound))

    def _items(self, items: Expr, keys: Keys) -> Expr:
        """Bind the list that a loop runs over.

        The vertices or edges of a path get only the fields `keys`, so that their other properties
        do not count as mentioned.
        """
        match items:
            case Call(name, (path,)) if name in _SIDES:
                if isinstance(own := self.element(path), NamedPath):
                    if keys and name == "nodes" and "id" in map(str.lower, keys):
                        keys = list(dict.fromkeys([*keys, *self._given_ids]))
                    return self.names.listed(own, _SIDES[name], items.at, keys)
            case Name() if members := self.members(items):
                return self.names.struct(members[0], items.at, keys)
        return self(items)

    def _is_period(self, e: Expr) -> bool:
        return self._entity(e) is not None or (isinstance(e, Call) and e.name == "period")

    def _span(self, e: Expr) -> Span:
        time = self.names.schema.time
        if entity := self._entity(e):
            if self.names.is_list(entity):
                raise e.at.error("This is several edges, and has no one period.")
            return Span(*(Attribute(entity.variable, bound, at=e.at) for bound in PERIOD))
        match e:
            case Call("period", (start, end)):
                span = Span(as_ticks(self(start), MIN_TICK, time), as_ticks(self(end), OPEN, time))
                match span:
                    case Span(Value(first), Value(stop)) if first >= stop:
                        raise e.at.error("A PERIOD must start before it ends.")
                return span
            case Name() | Op("element") if not self.element(e):  # A vertex or edge from a list.
                start, end = (op("field", self(e), Value(bound)) for bound in PERIOD)
                return Span(op("ticks", start, Value(None)), op("ticks", end, Value(OPEN)))
        raise e.at.error("Expected a variable or PERIOD(start, end) here.")


def _fields_read(body: Expr, item: Name) -> Keys:
    """The fields of the item that the body reads, or None if it uses the item as a whole."""
    parts = list(body.parts())
    fields = [
        p for p in parts if isinstance(p, Op) and p.name == "field" and p.arguments[0] == item
    ]
    is_rebound = any(
        isinstance(p, Op) and p.name in LOOPS and item in p.arguments[1:3] for p in parts
    )
    if is_rebound or len(fields) < parts.count(item):
        return None
    return list({key.lower(): key for key in (p.arguments[1].value for p in fields)}.values())  # type: ignore[attr-defined]
