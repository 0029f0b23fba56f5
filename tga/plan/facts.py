"""What follows from a plan alone, without looking at data."""

from physical.kernels.windows import EXISTS
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.schema import EDGES, VERTICES, Side


def expressions_of(node: n.Node) -> list[Expression]:
    """The user's expressions in one operator."""
    match node:
        case n.Filter(conditions=conditions):
            return list(conditions)
        case n.FilterTriplets(condition=condition):
            return [condition]
        case n.Map(assignments=assignments):
            return list(assignments.values())
        case n.Aggregate(gathering=gathering):
            return gathering.expressions
    return []


def moves_messages(node: n.Node) -> bool:
    """Whether it is a Pregel whose messages have periods of their own."""
    return isinstance(node, n.Pregel) and node.gathering.period is not None


def reads_time(node: n.Node) -> bool:
    """Whether one of the operator's expressions reads or makes a period."""
    return moves_messages(node) or any(expression.reads_time for expression in expressions_of(node))


def works_per_snapshot(node: n.Node) -> bool:
    """Whether the operator's result at a time follows from its inputs at that time alone."""
    match node:
        case n.Filter() | n.FilterTriplets() | n.Map() | n.Aggregate() | n.Pregel():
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
        case n.VertexTable(stored=stored):
            return stored is not None and stored.is_implied
        case n.Window(quantifiers=quantifiers) if set(quantifiers.values()) != {EXISTS}:
            return False
        case n.GroupBy(properties=properties) if properties:
            return False
        case n.Slice() | n.Window() | n.GroupBy() | n.Merge(in_both=False):
            return all(map(edges_imply_vertices, node.inputs.values()))
    return keeps_topology(node) and all(map(edges_imply_vertices, node.inputs.values()))


def vertices_follow_edges(node: n.Node) -> bool:
    """Whether some vertices exist only because edges do, or did before an operator removed them.

    The gaps in the life of such a vertex are those of a log, and do not say that it was gone.
    """

    def follow() -> bool:
        match node:
            case n.Source():
                return True
            case n.VertexTable(stored=stored):
                return stored is not None and stored.follows_edges
            case n.SinceFirst():
                return False
            case n.Difference():
                return vertices_follow_edges(node.left)
        return any(map(vertices_follow_edges, node.inputs.values()))

    return node.remember("vertices follow edges", follow)


def keeps_topology(node: n.Node) -> bool:
    """Whether the operator leaves every vertex and edge in place."""
    return isinstance(
        node,
        n.Map
        | n.Conform
        | n.Aggregate
        | n.Analytic
        | n.Pregel
        | n.Repartition
        | n.Cached
        | n.Using,
    )


def unwrapped(node: n.Node) -> n.Node:
    """The same graph, without what says only how to keep or run it."""
    while isinstance(node, n.Cached | n.Using | n.Repartition):
        node = node.child
    return node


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


def unchanged_from(node: n.Node, side: Side, needed: frozenset[str]) -> n.Node | None:
    """An input that has the same rows on this side, as far as these properties go."""
    match node:
        case n.Difference(edges_only=True) if side is VERTICES:
            return node.left
        case n.Using():
            is_same = True
        case n.SinceFirst():
            is_same = side is EDGES
        case n.Filter() | n.FilterByTable():
            is_same = side is VERTICES and node.side is EDGES
        case n.FilterTriplets() | n.CreateEdges():
            is_same = side is VERTICES
        case n.Map():
            is_same = side is not node.side or needed.isdisjoint(node.assignments)
        case n.Conform():
            is_same = not widened_columns(node, side, needed)
        case n.Aggregate() | n.Analytic() | n.Pregel():
            is_same = side is EDGES or node.name not in needed
        case _:
            return None
    return node.child if is_same else None


def widened_columns(node: n.Conform, side: Side, needed: frozenset[str]) -> list[str]:
    """The identity columns and needed properties that are new or change their type."""
    before, after = node.child.schema[side], node.schema[side]
    names = [*after.identity, *sorted(needed)]
    return [name for name in names if before.types.get(name) != after.types[name]]


def period_source(node: n.Node) -> n.Node:
    """The last operator that may have brought new times at which the graph changes."""

    def source() -> n.Node:
        sources = set(map(period_source, node.inputs.values()))
        brings_times = n.VertexTable | n.Slice | n.Window | n.FilterByTable | n.CreateEdges
        has_own = isinstance(node, brings_times) or moves_messages(node)
        return node if has_own or len(sources) != 1 else sources.pop()

    return node.remember("period source", source)


def forced_representation(node: n.Node) -> str | None:
    """What the last `using` on the way to this operator, by left operands, asked for."""
    while not isinstance(node, n.Using):
        if not node.inputs:
            return None
        node = next(iter(node.inputs.values()))
    return node.representation


def stored_sources(node: n.Node) -> set[n.Stored]:
    """The stored files that a graph is read from."""

    def sources() -> set[n.Stored]:
        own = node.stored if isinstance(node, n.EdgeTable | n.VertexTable) else None
        return set(filter(None, [own])).union(*map(stored_sources, node.inputs.values()))

    return node.remember("stored sources", sources)


def check_stored_sources(node: n.Node) -> None:
    """Raise if files that the graph is read from have been replaced."""
    for stored in stored_sources(node):
        stored.check_present()


def deciding_graph(node: n.Node) -> n.Node:
    """The graph whose size decides how an operator runs: for a window, the one that it reads."""
    return node.child if isinstance(node, n.Window) else node
