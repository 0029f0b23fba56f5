"""Binds a whole query, clause by clause."""

from collections.abc import Sequence

from tga.errors import listed
from tga.plan.schema import Schema
from tga.query.binding.event_values import unwind_event_lists
from tga.query.binding.expressions import ExpressionBinder
from tga.query.binding.names import Names, Referent, Scope
from tga.query.binding.patterns import SHORTEST_CONDITIONS, bind_match, declared_in
from tga.query.binding.projections import ProjectionBinder
from tga.query.patterns.bound_match import owner_of
from tga.query.patterns.steps import (
    Applying,
    BoundStatement,
    Filtering,
    Grouping,
    Returning,
    Step,
    Unwinding,
    each_step,
    expressions_of,
)
from tga.query.syntax.clauses import Clause, Match, Projection, Statement, Subquery, Unwind
from tga.query.syntax.expressions import (
    Call,
    Expr,
    Local,
    Value,
    attributes_in,
    op,
    refuse_aggregates,
    struct,
)


def bind(statement: Statement, schema: Schema, is_log: bool = False) -> BoundStatement:
    """Resolve the query's names, and raise if it is not valid for the schema.

    `is_log` says that a vertex of the graph exists only while it has an edge.
    """
    over_time = statement.result.over_time is not None
    names = Names(schema, is_log and not over_time)
    parts, columns = [], []
    for clauses in statement.parts:
        _check_time(clauses, over_time)
        binder = _ClauseBinder(names, None, over_time, is_required=True)
        binder.bind(clauses)
        last = binder.steps[-1]
        assert isinstance(last, Returning)
        parts.append(unwind_event_lists(binder.steps, names, over_time))
        columns.append([item.name for item in last.items])
        if sorted(columns[-1]) != sorted(columns[0]):
            raise clauses[-1].at.error(
                f"The parts of a UNION must return the same names, but the first has "
                f"{listed(columns[0])}, and this one {listed(columns[-1])}. Use AS."
            )
    return BoundStatement(
        tuple(parts), statement.keeps_duplicates, over_time, names.variables, names.tested_labels
    )


def _check_time(clauses: Sequence[Clause], over_time: bool) -> None:
    last = clauses[-1]
    assert isinstance(last, Projection)
    if (last.over_time is not None) != over_time:
        raise last.at.error("All parts of a UNION must be OVER TIME, or none.")
    if last.over_time and not any(isinstance(c, Match) and not c.is_optional for c in clauses):
        raise last.over_time.error("OVER TIME needs a MATCH, whose matches give rows their times.")


class _ClauseBinder:
    """Binds the clauses of a query, or of a subquery if there is an `outer` scope."""

    def __init__(
        self, names: Names, outer: Scope | None, over_time: bool, is_required: bool
    ) -> None:
        self.names, self.outer, self.over_time = names, outer, over_time
        self.is_required = is_required
        self.scope: Scope = outer or {}
        self.context = frozenset(() if outer is None else names.declared)
        self.steps: list[Step] = []
        self.returned: dict[str, Referent] = {}

    def bind(self, clauses: Sequence[Clause]) -> None:
        for clause in clauses:
            if isinstance(clause, Match):
                self._match(clause)
            elif isinstance(clause, Unwind):
                self._unwind(clause)
            else:
                binder = ProjectionBinder(self._expressions, self.steps, self.outer, self.context)
                self.returned = binder.bind(clause, self.over_time)
                self.scope = {**(self.outer or {}), **self.returned}

    @property
    def _expressions(self) -> ExpressionBinder:
        return ExpressionBinder(self.names, self.scope, self._subquery)

    def _match(self, clause: Match) -> None:
        first, before = len(self.steps), set(self.names.variables)
        matchings, self.scope, postponed = bind_match(
            clause, self.names, self.scope, self.over_time, self.is_required
        )
        self.steps += matchings
        if postponed:
            conditions = tuple(map(self._expressions, postponed))
            refuse_aggregates(*conditions)
            self.steps.append(Filtering(conditions))
            shortest = {each.match.shortest.variable for each in matchings if each.match.shortest}
            later = each_step(self.steps[first + len(matchings) :])
            for attribute in attributes_in(*(e for step in later for e in expressions_of(step))):
                if owner_of(attribute.variable) in shortest:
                    raise attribute.at.error(SHORTEST_CONDITIONS)
        if clause.is_optional:
            self.steps[first:] = [Applying(tuple(self.steps[first:]))]
            self.names.optional |= self.names.variables.keys() - before

    def _unwind(self, clause: Unwind) -> None:
        if clause.name.name in self.scope:
            raise clause.name.at.error(f"{clause.name.name!r} is taken. Use a new name.")
        items = self._expressions(clause.items)
        refuse_aggregates(items)
        self.steps.append(Unwinding(items, item := self.names.slot(clause.name.at)))
        self.scope = {**self.scope, clause.name.name: item}

    def _subquery(self, e: Subquery, scope: Scope) -> Expr:
        """Append the steps that compute a subquery for each row, and return its value."""
        if e.is_pattern and isinstance(match := e.clauses[0], Match):
            for name, element in declared_in(match.paths).items():
                if name not in scope:
                    raise element.at.error(
                        f"There is no variable {name!r}, and a bare pattern cannot add one. Leave "
                        "the name out, or write EXISTS { ... }."
                    )
        inner = _ClauseBinder(self.names, scope, self.over_time, is_required=False)
        inner.bind(e.clauses)
        slot = self.names.slot(e.at)
        if e.kind == "exists":
            last, value = Grouping({slot: Value(True)}), op("not", op("is null", slot))
        elif e.kind == "count":
            last, value = (
                Grouping({}, {slot: Call("count", (), at=e.at)}),
                op("coalesce", slot, Value(0)),
            )
        else:  # Each item is wrapped in a struct, since collect drops nulls.
            (meaning,) = inner.returned.values()
            item = struct({"item": self.names.whole(meaning, e.at)}, e.at)
            last = Grouping({}, {slot: Call("collect", (item,), at=e.at)})
            items = op("coalesce", slot, op("list"))
            value = op("transform", items, Local(0), op("field", Local(0), Value("item")))
        self.steps.append(Applying((*inner.steps, last)))
        return value
