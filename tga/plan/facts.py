"""What follows from a plan alone, without looking at data."""

from physical.kernels.windows import EXISTS
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.schema import EDGES


def expressions_of(node: n.Node) -> list[Expression]:
    """The user's expressions in one operator."""
    match node:
        case n.Filter(conditions=conditions):
            return list(conditions)
        case n.FilterTriplets(condition=condition):
            return [condition]
        case n.Map(assignments=assignments):
            return list(assignments.values())
        case n.Aggregate(message=message, where=where):
            return [message] if where is None else [message, where]
    return []


def reads_time(node: n.Node) -> bool:
    """Whether one of the operator's expressions reads a period."""
    return any(expression.reads_time for expression in expressions_of(node))


def works_per_snapshot(node: n.Node) -> bool:
    """Whether the operator's result at a time follows from its inputs at that time alone."""
    match node:
        case n.Filter() | n.FilterTriplets() | n.Map() | n.Aggregate():
            return not reads_time(node)
        case n.FilterByTable() | n.Conform() | n.Analytic() | n.GroupBy() | n.Binary():
            return True
        case n.CreateEdges():  # Its edges are constrained to its input's vertices.
            return True
    return False


def edges_imply_vertices(node: n.Node) -> bool:
    """Whether a vertex exists exactly while it has an edge."""
    return node.remember("edges imply vertices", lambda: _edges_imply_vertices(node))


def _edges_imply_vertices(node: n.Node) -> bool:
    match node:
        case n.Events(conditions=conditions):
            return not conditions
        case n.EdgeTable():
            return True
        case n.Window(quantifiers=quantifiers) if set(quantifiers.values()) != {EXISTS}:
            return False
        case n.GroupBy(properties=properties) if properties:
            return False
        case n.Slice() | n.Window() | n.GroupBy() | n.Merge(in_both=False):
            return all(map(edges_imply_vertices, node.inputs.values()))
    return keeps_topology(node) and all(map(edges_imply_vertices, node.inputs.values()))


def keeps_topology(node: n.Node) -> bool:
    """Whether the operator leaves every vertex and edge in place."""
    return isinstance(node, n.Map | n.Conform | n.Aggregate | n.Analytic | n.Repartition | n.Cached)


def same_lifetime(node: n.Node) -> n.Node | None:
    """An input that starts and ends with this graph."""
    match node:
        case n.Cached():  # Reading the cache is cheaper than whatever made it.
            return None
        case n.Filter(side=side) | n.FilterByTable(side=side) if side is EDGES:
            return node.child
        case n.FilterTriplets() | n.CreateEdges() | n.GroupBy(properties=()):
            return node.child
        case n.Difference(edges_only=True):
            return node.left
        case n.Unary() if keeps_topology(node):
            return node.child
    return None
