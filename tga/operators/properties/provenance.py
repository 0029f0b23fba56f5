"""Which operators have made the values of a property."""

from tga.operators.properties.map import Map
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import Side


def makers_of(node: Operator, side: Side, name: str) -> frozenset[object]:
    """The operators or logs that produced the values of a property.

    Two graphs with the same makers have the same value wherever both have one.
    """
    return node.cache.get(("makers", side, name), lambda: _makers(node, side, name))


def _makers(node: Operator, side: Side, name: str) -> frozenset[object]:
    owners = [each for each in node.inputs if name in each.schema[side].properties]
    if node.schema[side].origin is Origin.EVENTS:  # Only a map changes the value of an event.
        is_made = isinstance(node, Map) and node.side is side and name in node.assignments
        if not node.inputs:
            return node.logs  # Each load of a stored log has the same events.
        owners = [] if is_made else owners
    elif node.keeps_values or node.has_input_rows(side, frozenset([name])):
        owners = owners[:1]
    elif len(node.inputs) < 2 or len({makers_of(each, side, name) for each in owners}) > 1:
        owners = []
    return frozenset().union(*(makers_of(each, side, name) for each in owners)) or frozenset([node])
