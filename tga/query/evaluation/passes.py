"""The passes that make bound expressions ready for the translator."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from tga.plan.operator import Operator
from tga.query.evaluation.guards import guarded
from tga.query.evaluation.overloads import resolved
from tga.query.evaluation.types import Types
from tga.query.evaluation.zones import in_graphs_zone
from tga.query.patterns.bound_match import BoundMatch
from tga.query.syntax.expressions import Expr, Op
from tga.time.wall_clock import session_zone


def prepared(e: Expr, types: Types) -> Expr:
    """Check an expression, and rewrite it with Spark's functions and in the graph's time zone."""
    e = resolved(e, types)
    is_plain = (isinstance(e, Op) and e.name == "time") or not hasattr(e, "arguments")
    if is_plain or types.node.schema.time.zone == session_zone(types.node.spark):
        return e
    return in_graphs_zone(e, types)


def prepared_conditions(conditions: Iterable[Expr], types: Types) -> list[Expr]:
    """Prepare conditions that must all hold, and guard their divisions against zero."""
    return guarded([prepared(each, types) for each in conditions])


def prepared_match(node: Operator, match: BoundMatch) -> BoundMatch:
    """The pattern with its conditions `prepared`."""
    variables = {}
    for name, own in match.variables.items():
        types = Types.of_match(node, match, name)
        variables[name] = replace(own, conditions=prepared_conditions(own.conditions, types))
    types = Types.of_match(node, match)
    conditions = tuple(prepared_conditions(match.conditions, types))
    return replace(match, variables=variables, conditions=conditions)


def conditions_of(node: Operator, match: BoundMatch) -> Iterator[tuple[Expr, Types, bool]]:
    """The pattern's conditions, as `report_errors_at` takes them."""
    yield from ((each, Types.of_match(node, match), True) for each in match.conditions)
    for name, own in match.variables.items():
        yield from ((each, Types.of_match(node, match, name), True) for each in own.conditions)
