"""The edges of a graph as trips, each of which leaves at its start and arrives at its end."""

from dataclasses import replace

from tga.errors import ArgumentError
from tga.operators.leaves.tables import EdgeTable
from tga.operators.properties.map import Map
from tga.operators.reverse import Reverse
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES
from tga.tables.keys import KEY


def as_trips(node: Operator) -> Operator:
    """The graph with each trip as its own edge, so that adjacent trips are not coalesced."""
    edges = node.schema.edges
    if edges.origin.is_counted or KEY in edges.identity:
        return node
    return node.cache.get("trips", lambda: _with_rows_as_given(node.without_hints))


def _with_rows_as_given(node: Operator) -> Operator:
    if isinstance(node, EdgeTable) and node.stored is None and not node.has_conflicts:
        return replace(node, own_schema=node.schema.with_edges_from(Origin.EVENTS))
    only_chooses = node.keeps_values or isinstance(node, Map | Reverse)
    if not node.inputs or not (only_chooses or node.has_input_rows(EDGES, frozenset())):
        raise ArgumentError(
            "These edges have no key and have been coalesced, so two trips that follow each other "
            "may have become one. Read the trips with key=, and do not merge them; or take "
            "traversal='presence'."
        )
    first = node.inputs[0]
    return node.with_inputs(
        lambda each: _with_rows_as_given(each.without_hints) if each is first else each
    )
