"""Binds a MATCH: its variables, old and new, and its conditions."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from physical.kernels.arrays.tables import START
from tga.errors import ArgumentError
from tga.plan.meanings import Origin
from tga.plan.schema import EDGES, VERTICES
from tga.query.binding.expressions import ExpressionBinder
from tga.query.binding.names import Entity, NamedPath, Names, Referent, Scope
from tga.query.binding.times import compared
from tga.query.patterns.bound_match import (
    BoundMatch,
    Shortest,
    Variable,
    inner_of,
    owner_of,
    previous_of,
)
from tga.query.patterns.steps import Matching
from tga.query.syntax.clauses import Element, Match, Path, has_subquery
from tga.query.syntax.expressions import (
    Attribute,
    Expr,
    Name,
    Op,
    Value,
    attributes_in,
    conjuncts,
    op,
    refuse_aggregates,
)
from tga.time.spans import ticks_of

SHORTEST_CONDITIONS = (
    "A condition on a shortest path can read only the path and its ends. Move it to a WITH ... "
    "WHERE to filter the shortest paths, or pass the other values as $parameters."
)


def bind_match(
    clause: Match, names: Names, scope: Scope, over_time: bool, is_required: bool
) -> tuple[list[Matching], Scope, list[Expr]]:
    """Bind a MATCH clause.

    Returns its steps, the scope after them, and the conditions that are left unbound because they
    contain subqueries. Each shortest path is a step of its own, after the step for the other paths.
    """
    if over_time and clause.mode not in ("", "CONTINUOUS"):
        raise clause.at.error(f"OVER TIME is CONTINUOUS, so it cannot be {clause.mode}.")
    plain = [path for path in clause.paths if not path.shortest]
    groups = [plain] * bool(plain) + [[path] for path in clause.paths if path.shortest]
    inline = [e.where for p in clause.paths for e in p.elements if e.where and not e.hops]
    written = [part for each in (*inline, clause.where) if each for part in conjuncts(each)]
    postponed = [each for each in written if has_subquery(each)]
    written, steps = [each for each in written if not has_subquery(each)], []
    for number, paths in enumerate(groups):
        known = {*scope, *declared_in(paths)}
        later = set(declared_in([p for group in groups[number + 1 :] for p in group])) - known
        binder = _PatternBinder(names, scope, is_required and not clause.is_optional)
        own = [each for each in written if later.isdisjoint(_names_in(each))]
        written = [each for each in written if not later.isdisjoint(_names_in(each))]
        steps.append(binder.bound(clause, paths, own, over_time))
        scope = {**binder.scope, **scope}
    return steps, scope, postponed


def declared_in(paths: Sequence[Path]) -> dict[str, Element | Name]:
    """The names that these paths declare, each with its vertex, edge or path name."""
    named = (each for path in paths for each in (*path.elements, path.name) if each)
    return {each.name: each for each in named if each.name}


class _PatternBinder:
    """Binds one pattern. A variable shared with earlier clauses gets a copy, to be joined on."""

    def __init__(self, names: Names, outer: Scope, is_required: bool) -> None:
        self.names, self.outer, self.is_required = names, outer, is_required
        self.scope: dict[str, Referent] = dict(outer)
        self.own: dict[str, str] = {}
        self.variables: dict[str, Variable] = {}
        self.shared: list[tuple[str, str]] = []
        self.conditions: list[Expr] = []

    def bound(
        self, clause: Match, written: Sequence[Path], conditions: Sequence[Expr], over_time: bool
    ) -> Matching:
        taken = declared_in(written)
        paths = tuple(tuple(self._declared(e, taken) for e in path.elements) for path in written)
        for path, elements in zip(written, paths, strict=True):
            for before, element in zip(path.elements, elements, strict=True):
                self._add_own_conditions(element, before.name)
        for path, elements in zip(written, paths, strict=True):
            self._add_path(path, elements)
        for condition in conditions:
            if not self._add_to_each_hop(condition):
                bound = conjuncts(ExpressionBinder(self.names, self.scope)(condition))
                self.conditions += map(_without_default, bound)
        refuse_aggregates(*self.conditions)
        local = tuple(filter(self._is_local, self.conditions))
        joining = tuple(each for each in self.conditions if not self._is_local(each))
        shortest = None
        if written[0].shortest:
            shortest = self._shortest(paths[0], written[0].shortest == "all", joining, over_time)
        mode = "CONTINUOUS" if over_time else clause.mode
        self._place_vertices(paths, mode == "CONTINUOUS")
        within = None if clause.within is None else self._ticks(clause.within)
        match = BoundMatch(mode, paths, self.variables, local, over_time, within, shortest)
        return Matching(clause.at, match, joining, tuple(self.shared))

    def _place_vertices(self, paths: Sequence[Sequence[Element]], is_continuous: bool) -> None:
        """Record on each variable at which times the pattern reads it."""
        origin = self.names.schema.edges.origin
        beside_edges = {
            path[place + step].name
            for path in paths
            for place in range(1, len(path), 2)
            for step in (-1, 1)
            if (hops := path[place].hops) is None or hops.least
        }
        for name, own in self.variables.items():
            own.is_at_one_time = is_continuous
            if own.side is EDGES:
                continue
            has_edge = name in beside_edges or own.is_inner
            is_log = origin is Origin.EVENTS or (origin is not Origin.STATES and not is_continuous)
            own.is_read_at_edge = is_log and has_edge
            if not is_continuous and (is_log or not has_edge):
                own.spans_gaps = self.names.has_gaps

    def _declared(self, element: Element, taken: Collection[str]) -> Element:
        side, name = VERTICES if element.direction is None else EDGES, element.name
        if name in self.own:
            unique = self.own[name]
            if EDGES in (side, self.variables[unique].side):
                raise element.at.error(f"{name!r} is used twice, as only a vertex can be.")
        else:
            variable = Variable(side, hops=element.hops, may_lack_labels=not self.is_required)
            unique = self.names.declare(name, variable, taken)
            self.variables[unique] = variable
            if name is not None:
                self.own[name], self.scope[name] = unique, Entity(unique)
                if name in self.outer:
                    self._share(self.outer[name], Entity(unique), element)
        if element.labels:
            self._add_labels(Entity(unique), element)
        return replace(element, name=unique)

    def _add_labels(self, entity: Entity, element: Element) -> None:
        variable = self.names.of(entity)
        if not self.is_required:
            self.names.tested_labels += [((variable.side,), label) for label in element.labels]
        if "label" in self.names.schema[variable.side].types:
            variable.labels.append(element.labels)
            self.names.attribute(entity, "label", element.at)
        elif self.is_required:
            raise element.labels[0].at.error(f"The graph's {variable.side} have no labels.")
        else:
            (variable.conditions if variable.hops else self.conditions).append(Value(False))

    def _share(self, earlier: Referent, copy: Entity, element: Element) -> None:
        names, at, own = self.names, element.at, self.names.of(copy)
        names.mark_used_later(copy)
        if isinstance(earlier, Expr):  # The earlier value, such as a list item, is a whole struct.
            whole = names.struct(copy, at)
            if own.hops:
                self.conditions.append(op("=", whole, earlier))
                return
            for key in (*names.schema[own.side].keys, START):
                sign = "=" if key in (*own.side.ids, START) else "<=>"
                theirs = op("field", replace(earlier, at=at), Value(key))
                self.conditions.append(op(sign, names.value(copy, key, at), theirs))
            return
        other = names.of(earlier) if isinstance(earlier, Entity) else None
        if other is None or other.side is not own.side or bool(other.hops) != bool(own.hops):
            raise at.error(f"{element.name!r} is already another kind of thing. Use a new name.")
        assert isinstance(earlier, Entity)
        names.mark_used_later(earlier)
        own.mentions = other.mentions  # Sharing one set cuts both into the same periods.
        self.shared.append((earlier.variable, copy.variable))

    def _add_own_conditions(self, element: Element, written_name: str | None) -> None:
        """Add the conditions that are written inside an element's brackets.

        In a variable-length path, they must hold for each hop.
        """
        names, name = self.names, str(element.name)
        entity, binder = Entity(name, is_one_hop=True), ExpressionBinder(names, self.scope)
        conditions = [
            compared("=", names.written(entity, key.name, key.at), binder(value), names.schema.time)
            for key, value in element.properties
        ]
        if not element.hops:
            self.conditions += conditions
            return
        if element.where is not None:
            scope = {"previous": Entity(previous_of(name), is_one_hop=True), **self.scope}
            scope |= {written_name: entity} if written_name else {}
            conditions += conjuncts(ExpressionBinder(names, scope)(element.where))
        refuse_aggregates(*conditions)
        for condition in conditions:
            if not self._is_local(condition):
                raise condition.at.error(
                    "A condition on each hop cannot read an earlier clause's values. Write it "
                    "after the pattern, as in WHERE all(x IN e WHERE x.amount > least)."
                )
        self.variables[name].conditions += conditions

    def _add_path(self, path: Path, elements: Sequence[Element]) -> None:
        names = [str(element.name) for element in elements]
        for left, edge, right in zip(names[::2], elements[1::2], names[2::2], strict=False):
            if edge.hops is None:
                is_undirected = edge.direction == "both" or not self.names.schema.directed
                ends = (right, left) if edge.direction == "in" else (left, right)
                self.names.ends[str(edge.name)] = *ends, is_undirected
            elif path.name is not None:
                inner = Variable(VERTICES, hops=edge.hops)
                self.variables[self.names.declare(inner_of(str(edge.name)), inner)] = inner
        if path.name is not None:
            if path.name.name in self.scope:
                raise path.name.at.error(f"{path.name.name!r} is taken. Give the path a new name.")
            self.scope[path.name.name] = NamedPath(tuple(names))

    def _add_to_each_hop(self, condition: Expr) -> bool:
        """Turn `all(x IN path WHERE ...)` into a condition on each hop, if it reads only `x`.

        The joins can then check it as they go. Returns whether the condition was turned.
        """
        if not (isinstance(condition, Op) and condition.name == "all"):
            return False
        items, item, test = condition.arguments
        assert isinstance(item, Name)
        members = ExpressionBinder(self.names, self.scope).members(items)
        others = [self.scope.get(name) for name in _names_in(test) - {item.name}]
        if not all(isinstance(each, Expr) and not attributes_in(each) for each in others):
            return False
        if not members or not all(member.variable in self.variables for member in members):
            return False
        for member in members:
            scope = {**self.scope, item.name: member._replace(is_one_hop=True)}
            bound, variable = ExpressionBinder(self.names, scope)(test), self.names.of(member)
            refuse_aggregates(bound)
            (variable.conditions if variable.hops else self.conditions).extend(conjuncts(bound))
        return True

    def _shortest(
        self, path: Sequence[Element], keeps_ties: bool, joining: Sequence[Expr], over_time: bool
    ) -> Shortest:
        left, edge, right = (str(element.name) for element in path)
        if over_time:
            raise path[1].at.error(
                "A shortest path OVER TIME is not supported. Return min(length(p)) of a plain path "
                "OVER TIME, or use the graph's shortest_paths()."
            )
        for attribute in attributes_in(*joining):
            if owner_of(attribute.variable) == edge:
                raise attribute.at.error(SHORTEST_CONDITIONS)
        for end in (left, right):
            self.names.mark_used_later(Entity(end))
        return Shortest(edge, keeps_ties)

    def _ticks(self, length: Expr) -> int:
        assert isinstance(length, Op)
        try:
            return ticks_of(length.arguments[0].value, self.names.schema.time, "WITHIN")  # type: ignore[attr-defined]
        except ArgumentError as error:
            raise length.at.error(str(error)) from None

    def _is_local(self, condition: Expr) -> bool:
        return all(owner_of(each.variable) in self.variables for each in attributes_in(condition))


def _without_default(condition: Expr) -> Expr:
    """Strip `coalesce(..., false)` from a label test, so that the planner recognizes the test.

    This is safe for a whole condition, where null rejects a row just as false does.
    """
    match condition:
        case Op("coalesce", (Op("in", (Attribute(), _)) as test, Value(False))):
            return test
    return condition


def _names_in(e: Expr) -> set[str]:
    return {part.name for part in e.parts() if isinstance(part, Name)}
