"""Binds WITH and RETURN: their items, groups, order and condition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from physical.columns import PERIOD
from physical.kernels.arrays.tables import START
from tga.query.binding.expressions import ExpressionBinder
from tga.query.binding.names import Entity, NamedPath, Referent, Scope
from tga.query.patterns.bound_match import inner_of
from tga.query.patterns.steps import ROW, Computing, Filtering, Grouping, Ordering, Returning, Step
from tga.query.syntax.clauses import Item, Projection, SortKey, has_subquery
from tga.query.syntax.expressions import (
    Attribute,
    Call,
    Expr,
    Name,
    Op,
    Value,
    aggregates_in,
    attributes_in,
    conjuncts,
    is_aggregate,
    op,
    refuse_aggregates,
    with_arguments,
)


@dataclass(frozen=True)
class _Groups:
    """The columns that rows have after a `Grouping`, and the variables that it dropped."""

    columns: dict[Expr, Attribute]
    hidden: frozenset[str]

    def __call__(self, e: Expr, advice: str) -> Expr:
        """Rewrite the expression to read the grouped columns. Raise with `advice` if it cannot."""
        if e in self.columns and (attributes_in(e) or aggregates_in(e)):
            return replace(self.columns[e], at=e.at)
        if is_aggregate(e) or (isinstance(e, Attribute) and e.variable in self.hidden):
            raise e.at.error(f"This has no one value in a row of the result. {advice}.")
        return with_arguments(e, lambda argument: self(argument, advice))


class ProjectionBinder:
    """Appends the steps of one WITH or RETURN, after those that its subqueries append."""

    def __init__(
        self,
        binder: ExpressionBinder,
        steps: list[Step],
        outer: Scope | None,
        context: frozenset[str],
    ) -> None:
        """In a subquery, `outer` and `context` are the names and variables around it."""
        self.binder, self.names, self.steps = binder, binder.names, steps
        self.outer, self.context = outer, context

    def bind(self, clause: Projection, over_time: bool) -> dict[str, Referent]:
        """Append the clause's steps, and return the names that the clause defines."""
        is_result = clause.is_return and self.outer is None
        items = self._items(clause, is_result)
        binder = replace(self.binder, hands_on=not clause.is_return)
        meanings = [binder.element(item.expression) or binder(item.expression) for item in items]
        for meaning in meanings:
            if binder.hands_on and isinstance(meaning, Entity):
                self.names.mark_used_later(meaning)
        order = self._order(clause, items, meanings)
        groupings = []
        if aggregates_in(*(each for each in meanings if isinstance(each, Expr))):
            groupings.append(True)
        else:
            refuse_aggregates(*(key.expression for key in order))
        if (clause.distinct and not groupings) or clause.over_time:
            groupings.append(False)
        groups = None
        for aggregates in groupings:
            groups = self._group(meanings, order if aggregates else [])
            advice = "Beside an aggregate, return it by itself too"
            meanings = [groups(m, advice) if isinstance(m, Expr) else m for m in meanings]
            advice = "To order these rows by it, return it"
            order = [key._replace(expression=groups(key.expression, advice)) for key in order]
        self._add_ordering(clause, order, over_time and not is_result)
        if is_result:
            pairs = zip(items, meanings, strict=True)
            values = (Item(self.names.whole(m, item.expression.at), item.name) for item, m in pairs)
            self.steps.append(Returning(tuple(values)))
            return {}
        defined = dict(zip((item.name for item in items), self._computed(meanings), strict=True))
        if clause.where is not None:
            self._add_condition(clause.where, defined, groups)
        return defined

    def _items(self, clause: Projection, is_result: bool) -> list[Item]:
        items = list(clause.items)
        if clause.everything is not None:
            if is_result and not self.binder.scope:
                raise clause.everything.error("There are no variables for * to return. Name some.")
            items[:0] = (Item(Name(n, at=clause.everything), n) for n in sorted(self.binder.scope))
        seen = [*PERIOD] if clause.over_time else []
        for number, (expression, name, has_alias) in enumerate(items):
            if not is_result and not has_alias and isinstance(expression, Name):
                items[number] = Item(expression, name := expression.name)
            elif not clause.is_return and not has_alias:
                raise expression.at.error("After WITH, an expression needs a name. Use AS.")
            if (name := name.lower() if is_result else name) in seen:
                raise expression.at.error(
                    f"The result has two columns {items[number].name!r}. Use AS."
                )
            seen.append(name)
        return items

    def _order(
        self, clause: Projection, items: Sequence[Item], meanings: Sequence[Referent]
    ) -> list[SortKey]:
        before = self.binder.scope
        scope = {**before, **{item.name: m for item, m in zip(items, meanings, strict=True)}}
        if clause.over_time:
            scope |= {bound: op("time", Attribute(ROW, bound)) for bound in PERIOD}
        binder = replace(self.binder, scope=scope, shadowed=before if clause.is_return else {})

        def bound(written: Expr) -> Expr:
            match written:
                case Value(int(position)) if 1 <= position <= len(items):
                    return self.names.whole(meanings[position - 1], written.at)
                case Value():
                    message = f"ORDER BY takes a name, or a position from 1 to {len(items)}."
                    raise written.at.error(message)
            return binder(written)

        return [key._replace(expression=bound(key.expression)) for key in clause.order]

    def _group(self, meanings: Sequence[Referent], order: Sequence[SortKey]) -> _Groups:
        """Append a grouping by all items that have no aggregate."""
        names, entities = self.names, []
        for meaning in meanings:
            if isinstance(meaning, Entity):
                entities.append(meaning.variable)
            elif isinstance(meaning, NamedPath):
                inner = (inner_of(name) for name in meaning.elements)
                entities += [
                    *meaning.elements,
                    *(name for name in inner if name in names.variables),
                ]
        hidden = frozenset(names.declared.difference(self.context, entities))
        names.hidden |= hidden
        values = [each for each in meanings if isinstance(each, Expr)]
        columns: dict[Expr, Attribute] = {}
        for value in values:
            if not aggregates_in(value):
                column = _column_of(value)
                columns[column or value] = column or names.slot(value.at)
        keys = {column: value for value, column in columns.items()}
        calls: dict[Attribute, Call] = {}
        for call in aggregates_in(*values, *(key.expression for key in order)):
            # The min or max of `start` keeps the name `start`, by which bounds on time are
            # recognized.
            is_start = (
                call.name in ("min", "max") and getattr(call.arguments[0], "name", "") == START
            )
            columns[call] = names.slot(call.at, START) if is_start else names.slot(call.at)
            calls[columns[call]] = call
        has_empty_groups = self.outer is not None and not keys and not entities
        self.steps.append(Grouping(keys, calls, tuple(entities), has_empty_groups and bool(calls)))
        return _Groups(columns, hidden)

    def _add_ordering(self, clause: Projection, order: Sequence[SortKey], in_time: bool) -> None:
        is_cut = clause.skip is not None or clause.limit is not None
        if in_time and is_cut:
            raise clause.at.error(
                "Under OVER TIME, only the last RETURN can have SKIP or LIMIT. For the first few "
                "at each time, collect() them and take a slice, as in collect([n, a.id])[-3..]."
            )
        if is_cut or (order and not in_time):
            self.steps.append(Ordering(tuple(order), clause.skip, clause.limit))

    def _computed(self, meanings: Sequence[Referent]) -> list[Referent]:
        """The meanings, with each expression that takes work replaced by a computed column."""
        values: dict[Attribute, Expr] = {}

        def stored(meaning: Referent) -> Referent:
            if not isinstance(meaning, Expr) or _column_of(meaning) or _is_literal(meaning):
                return meaning
            values[slot := self.names.slot(meaning.at)] = meaning
            return slot

        result = list(map(stored, meanings))
        self.steps += [Computing(values)] * bool(values)
        return result

    def _add_condition(self, where: Expr, defined: Scope, groups: _Groups | None) -> None:
        """Append the filter for the WHERE of a WITH.

        The condition can also read the names from before the clause, if the rows still have them.
        """
        before = (self.outer or {}) if groups and has_subquery(where) else self.binder.scope
        condition = replace(self.binder, scope={**before, **defined})(where)
        refuse_aggregates(condition)
        condition = (
            groups(condition, "To filter by it, list it after WITH") if groups else condition
        )
        self.steps.append(Filtering(tuple(conjuncts(condition))))


def _column_of(e: Expr) -> Attribute | None:
    """The attribute, if the expression is only an attribute or its conversion to a time."""
    match e:
        case (Attribute() as column) | Op("time", (Attribute() as column,)):
            return column
    return None


def _is_literal(e: Expr) -> bool:
    if isinstance(e, Op) and e.name in ("list", "interval", "date", "timestamp"):
        return all(isinstance(argument, Value) for argument in e.arguments)
    return isinstance(e, Value)
