"""Views that hold the matches of a whole pattern, and so leave a query nothing to join."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, columns_named, select
from tga.expressions.trees import is_clock_function
from tga.query.evaluation.columns import Translator
from tga.query.joins.join_tree import WEIGHT, repeated
from tga.query.joins.sources import PATHS
from tga.query.patterns.bound_match import BoundMatch, Duplicates, previous_of
from tga.query.planning.plans import PlanningContext
from tga.query.rewriting.definitions import ARROWS, Matches, View
from tga.query.syntax.clauses import Element, Statement
from tga.query.syntax.expressions import Attribute, Call, Expr, attributes_in, renamed


def matches_for(planning: PlanningContext, written: Statement | None = None) -> Matches:
    """The smallest view that answers the MATCH, whatever values its filters compare with."""
    bound = planning.bound
    filters, joining = _split(bound)
    number = {name: index for index, name in enumerate(bound.variables)}
    owners = {name: str(index) for name, index in number.items()}
    owners |= {previous_of(name): str(-1 - index) for name, index in number.items()}

    def unnamed(conditions: Sequence[Expr]) -> list[str]:
        return sorted(repr(renamed(each, owners)) for each in conditions)

    paths = [[(number[str(e.name)], e.direction) for e in path] for path in bound.paths]
    # Mentions belong to the pattern, as they decide where an element's periods are cut.
    variables = [
        (
            sorted(sorted(x.name for x in each) for each in own.labels),
            sorted(own.mentions),
            own.hops and tuple(own.hops),
            unnamed(own.conditions),
        )
        for own in bound.variables.values()
    ]
    key = repr((bound.mode, bound.over_time, paths, variables, unnamed(joining)))
    spanning = [number[name] for name, own in bound.variables.items() if own.spans_gaps]
    if bound.within is not None or bound.shortest or spanning:
        key += repr((bound.within, bound.shortest and bound.shortest.keeps_ties, spanning))
    read = attributes_in(*bound.outputs, *filters)
    columns = tuple(sorted((number[each.variable], each.name) for each in read))
    text = ", ".join("".join(map(_text_of, path)) for path in bound.paths)
    text = f"{bound.mode} {text}".strip()
    return Matches(key, text, columns, planning.duplicates_matter, tuple(number), written)


def goes_stale(bound: BoundMatch) -> bool:
    """Whether a view would freeze the result of a condition that reads the current time."""
    kept = [*_split(bound)[1], *(c for own in bound.variables.values() for c in own.conditions)]
    parts = (part for condition in kept for part in condition.parts())
    return any(isinstance(part, Call) and is_clock_function(part.name) for part in parts)


def defining_query(bound: BoundMatch, view: Matches) -> BoundMatch:
    """Turn a MATCH that has the view's pattern into the MATCH that computes the view."""
    counted = Duplicates.LISTED if bound.over_time else Duplicates.COUNTED
    return replace(
        bound,
        conditions=tuple(_split(bound)[1]),
        outputs=tuple(attributes_of(bound, view)),
        duplicates=counted if view.is_counted else Duplicates.IGNORED,
        minimized=frozenset(),
    )


def attributes_of(bound: BoundMatch, view: Matches) -> list[Attribute]:
    """What the view's columns `o0`, `o1`, ... hold, under the names of this query."""
    names = list(bound.variables)
    return [Attribute(names[number], name) for number, name in view.columns]


@dataclass(frozen=True)
class ViewedQuery:
    """A query whose matches are read from one view."""

    planning: PlanningContext
    view: View

    @classmethod
    def of(cls, planning: PlanningContext, views: Sequence[View]) -> "ViewedQuery | None":
        """Pair the query with the smallest view that holds its matches; None if no view does."""
        whole = {view: view.definition for view in views if isinstance(view.definition, Matches)}
        wanted = matches_for(planning) if whole else None
        serving = [view for view, own in whole.items() if wanted and own.serves(wanted)]
        return cls(planning, min(serving, key=lambda view: view.rows)) if serving else None

    @property
    def largest(self) -> float:
        """The number of rows that reading the view produces, before any filter."""
        is_listed = self.planning.duplicates is Duplicates.LISTED
        return self.view.paths if is_listed else self.view.rows

    def explained(self) -> str:
        """The text that `explain_match` shows for this query."""
        return (
            f"Uses the view {self.view.name!r}\nscan it, and join nothing: {self.view.rows:,} rows"
        )

    def rows(self, with_period: bool) -> DataFrame:
        """The matches, as `PlannedQuery.rows` gives them."""
        bound, duplicates, definition = (
            self.planning.bound,
            self.planning.duplicates,
            self.view.definition,
        )
        assert isinstance(definition, Matches)
        held: dict[Expr, Column] = {
            each: F.col(f"o{number}")
            for number, each in enumerate(attributes_of(bound, definition))
        }
        frame = (self.view.tables or {})[PATHS]
        if filters := _split(bound)[0]:
            frame = frame.where(Translator(self.planning.schema.time, held.get).all_of(filters))
        if duplicates is Duplicates.LISTED:
            frame = repeated(frame)
        outputs = enumerate(bound.outputs)
        others = [*(PERIOD if with_period else ()), *[WEIGHT] * (duplicates is Duplicates.COUNTED)]
        return select(frame, {f"o{i}": held[each] for i, each in outputs} | columns_named(others))


def _split(bound: BoundMatch) -> tuple[list[Expr], list[Expr]]:
    """Split the conditions into filters on one vertex or edge, and all others.

    The filters are applied when the view is read. The others are part of its definition.
    """

    def is_filter(condition: Expr) -> bool:
        names = {attribute.variable for attribute in attributes_in(condition)}
        return len(names) < 2 and not any(bound.variables[name].hops for name in names)

    filters = [each for each in bound.conditions if is_filter(each)]
    return filters, [each for each in bound.conditions if not is_filter(each)]


def _text_of(element: Element) -> str:
    name = "" if str(element.name).startswith("_") else str(element.name)
    labels = ":" + "|".join(each.name for each in element.labels) if element.labels else ""
    hops = f"*{element.hops.least}..{element.hops.most or ''}" if element.hops else ""
    brackets = ARROWS[element.direction] if element.direction else "({})"
    return brackets.format(name + labels + hops)
