"""The grains of a graph's properties: the periods, such as months, that each was measured for."""

from collections.abc import Container

from tga.catalog.statistic import statistic
from tga.expressions.analysis import Expression
from tga.plan.operator import Context, Operator
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.grain import Grain


@statistic
def grains_of(context: Context, node: Operator) -> Grains:
    """The grains of a graph. Placing windows that have no origin takes a job."""
    return node.grains(context)


def property_grain(context: Context, node: Operator, side: Side, name: str | None) -> PropertyGrain:
    """The grain of a property. For an identity column or None, the grain of the rows themselves."""
    is_property = name in node.schema[side].properties
    return grains_of(context, node).of(side, str(name) if is_property else EXISTENCE)


def message_grain(context: Context, node: Operator, message: Expression) -> PropertyGrain:
    """The grain of a message that is sent along the edges of a graph."""
    grains, read = grains_of(context, node), []
    for part, name in (path for path in message.reads if len(path) == 2):
        side = EDGES if part == "edge" else VERTICES
        if name in node.schema[side].properties:
            read.append((side, name))
    if all(side is VERTICES for side, _ in read):
        read.append((EDGES, EXISTENCE))
    return PropertyGrain.computed_from(grains.of(side, name) for side, name in read)


def grains_of_totals(
    context: Context, node: Operator, side: Side, among: Container[str]
) -> dict[Grain, list[str]]:
    """The names of the properties in `among` that are totals, grouped by their grain."""
    found: dict[Grain, list[str]] = {}
    for name in node.schema[side].totals:
        if name in among and (grain := property_grain(context, node, side, name).grain):
            found.setdefault(grain, []).append(name)
    return found
