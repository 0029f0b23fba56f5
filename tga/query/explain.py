"""A query's plans as text."""

from collections.abc import Iterator, Sequence

from tga.errors import listed
from tga.query.planner import Tree
from tga.query.plans import Plan
from tga.query.problem import Problem
from tga.text import aligned


def explain(plans: Sequence[Plan], chosen: Plan) -> str:
    """A line for each candidate, the cheapest first; then the joins of the chosen one."""
    rows = [("plan", "seconds", "most rows", "joins")]
    for plan in sorted(plans, key=lambda each: each.seconds):
        trees = [_nested(term.problem, term.tree) for term in plan.terms]
        joins = trees[-1] + f" and {len(trees) - 1} more" * (len(trees) > 1)
        rows.append((plan.name, f"{plan.seconds:.3g}", f"{plan.largest:,.0f}", joins))
    lines = [*aligned(rows), "", f"Chosen: {chosen.name}"]
    lines += [f"Uses the view {name!r}" for name in chosen.views]
    for problem, tree, factor in chosen.terms:
        lengths = ", ".join(map(str, problem.shape.lengths))
        notes = [f"length {lengths}"] * bool(lengths) + [f"counted {factor} times"] * (factor != 1)
        lines += [f"({'; '.join(notes)})"] * bool(notes)
        lines += _steps(problem, tree, "")
    return "\n".join(lines)


def _name(problem: Problem, tree: Tree) -> str:
    name, _, hop = problem.leaves[min(tree.part)].name.partition("\0")
    return f"{name}#{hop}".replace("\0", "'") if hop else name


def _nested(problem: Problem, tree: Tree) -> str:
    inner = " ".join(_nested(problem, each) for each in tree.inputs)
    text = f"({inner})" if inner else _name(problem, tree)
    return "prune:" * (tree.pruned_by is not None) + "fold:" * tree.folds + text


def _steps(problem: Problem, tree: Tree, indent: str) -> Iterator[str]:
    if tree.inputs:
        what = "join, broadcasting the second" if tree.broadcasts else "join by shuffle"
    else:
        leaf = problem.leaves[min(tree.part)]
        labels = sorted(filter(None, leaf.labels))
        what = f"scan {_name(problem, tree)}" + f":{'|'.join(labels[:5])}" * bool(labels)
        what += "|..." * (len(labels) > 5) + f" in {leaf.summarizer!r}" * bool(leaf.summarizer)
        if leaf.connectors:
            what = f"scan {listed(leaf.connectors)} as {_name(problem, tree)}"
    if tree.pruned_by is not None:
        what += f", pruned by {_nested(problem, tree.pruned_by)}"
    yield f"{indent}{what}{', folded' * tree.folds}: about {tree.rows:,.0f} rows"
    for each in tree.inputs:
        yield from _steps(problem, each, indent + "  ")
