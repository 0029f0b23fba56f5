"""A query's plans as text."""

from collections.abc import Iterator, Sequence

from tga.errors import listed
from tga.query.join_graph import JoinGraph
from tga.query.patterns import Leaf
from tga.query.planner import JoinTree
from tga.query.plans import Plan
from tga.text import aligned


def explain(plans: Sequence[Plan], chosen: Plan) -> str:
    """A line for each candidate, the cheapest first; then the joins of the chosen one."""
    rows = [("plan", "seconds", "most rows", "joins")]
    for plan in sorted(plans, key=lambda each: each.seconds):
        trees = [_nested(term.join_graph, term.tree) for term in plan.terms]
        joins = f"{trees[-1]} and {len(trees) - 1} more" if len(trees) > 1 else trees[0]
        rows.append((plan.name, f"{plan.seconds:.3g}", f"{plan.largest:,.0f}", joins))
    lines = [*aligned(rows), "", f"Chosen: {chosen.name}"]
    lines += [f"Uses the view {name!r}" for name in chosen.views]
    for join_graph, tree, factor in chosen.terms:
        notes = []
        if lengths := join_graph.pattern.lengths:
            notes.append(f"length {', '.join(map(str, lengths))}")
        if factor != 1:
            notes.append(f"counted {factor} times")
        if notes:
            lines.append(f"({'; '.join(notes)})")
        lines += _steps(join_graph, tree, "")
    return "\n".join(lines)


def _nested(join_graph: JoinGraph, tree: JoinTree) -> str:
    if tree.inputs:
        text = f"({' '.join(_nested(join_graph, each) for each in tree.inputs)})"
    else:
        text = join_graph.leaves[min(tree.part)].display_name
    if tree.folds:
        text = f"fold:{text}"
    return text if tree.pruned_by is None else f"prune:{text}"


def _scan(leaf: Leaf) -> str:
    if leaf.connectors:
        return f"scan {listed(leaf.connectors)} as {leaf.display_name}"
    text = f"scan {leaf.display_name}"
    if labels := sorted(filter(None, leaf.labels)):
        text += ":" + "|".join(labels if len(labels) <= 5 else [*labels[:5], "..."])
    return f"{text} in {leaf.summarizer!r}" if leaf.summarizer else text


def _steps(join_graph: JoinGraph, tree: JoinTree, indent: str) -> Iterator[str]:
    if tree.inputs:
        what = "join, broadcasting the second" if tree.broadcasts else "join by shuffle"
    else:
        what = _scan(join_graph.leaves[min(tree.part)])
    if tree.pruned_by is not None:
        what += f", pruned by {_nested(join_graph, tree.pruned_by)}"
    if tree.folds:
        what += ", folded"
    yield f"{indent}{what}: about {tree.rows:,.0f} rows"
    for each in tree.inputs:
        yield from _steps(join_graph, each, indent + "  ")
