"""A query's plans as text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tga.compiler.text_tables import aligned
from tga.errors import listed
from tga.query.patterns.fixed_pattern import FixedPattern, Leaf
from tga.query.planning.join_graph import JoinGraph
from tga.query.planning.join_order import JoinTree
from tga.query.planning.plans import HOP_BY_HOP, Plan


class OtherPlan(NamedTuple):
    """A plan that is no tree of joins, as `explain` shows it."""

    name: str
    seconds: float
    rows: float
    summary: str
    steps: Sequence[str]
    is_chosen: bool


def explain(plans: Sequence[Plan], chosen: Plan, other: OtherPlan | None = None) -> str:
    """A line for each candidate, the cheapest first; then the joins of the chosen one."""
    rows = [("plan", "seconds", "most rows", "joins")]
    for plan in sorted(plans, key=lambda each: each.seconds):
        trees = [_nested(term.join_graph, term.tree) for term in plan.terms]
        joins = f"{trees[-1]} and {len(trees) - 1} more" if len(trees) > 1 else trees[0]
        joins = "chosen as it runs" if plan.name == HOP_BY_HOP else joins
        rows.append((plan.name, f"{plan.seconds:.3g}", f"{plan.largest:,.0f}", joins))
    if other is not None:
        row = other.name, f"{other.seconds:.3g}", f"{other.rows:,.0f}", other.summary
        rows.insert(1 if other.is_chosen else len(rows), row)
        if other.is_chosen:
            choice = f"Chosen: {other.name}, or {chosen.name} if that reads too many rows"
            return "\n".join([*aligned(rows), "", choice, *other.steps])
    lines = [*aligned(rows), "", f"Chosen: {chosen.name}"]
    lines += [f"Uses the view {name!r}" for name in chosen.views]
    if chosen.name == HOP_BY_HOP:
        return "\n".join(
            [*lines, "Each join drops its repeats, and is counted before the next is chosen."]
        )
    for join_graph, tree, factor in chosen.terms:
        notes = [lengths] if (lengths := lengths_of(join_graph.pattern)) else []
        if factor != 1:
            notes.append(f"counted {factor} times")
        if notes:
            lines.append(f"({'; '.join(notes)})")
        lines += _steps(join_graph, tree, "")
    return "\n".join(lines)


def lengths_of(pattern: FixedPattern) -> str:
    """The lengths of a pattern's variable-length paths; empty if it has none."""
    lengths = ", ".join("any" if n is None else str(n) for n in pattern.lengths)
    return lengths and f"length {lengths}"


def _nested(join_graph: JoinGraph, tree: JoinTree) -> str:
    if tree.inputs:
        text = f"({' '.join(_nested(join_graph, each) for each in tree.inputs)})"
    elif tree.is_search:
        text = f"search:({_names(join_graph, tree)})"
    else:
        text = join_graph.leaves[min(tree.part)].display_name
    if tree.folds:
        text = f"fold:{text}"
    return text if tree.pruned_by is None else f"prune:{text}"


def _names(join_graph: JoinGraph, tree: JoinTree) -> str:
    return " ".join(join_graph.leaves[number].display_name for number in sorted(tree.part))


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
        if band := join_graph.band_between(*(each.part for each in tree.inputs)):
            what += f", on buckets of time for a band of {band.width:,} ticks"
    elif tree.is_search:
        what = f"search for {_names(join_graph, tree)} in blocks of time"
    else:
        leaf = join_graph.leaves[min(tree.part)]
        what = _scan(leaf)
        if leaf.expansion and tree.starts_at is not None:
            what += f", expanded from {leaf.ends[tree.starts_at]}, {leaf.expansion.keeping.value}"
    if tree.pruned_by is not None:
        what += f", pruned by {_nested(join_graph, tree.pruned_by)}"
    if tree.folds:
        what += ", folded"
    yield f"{indent}{what}" + (
        "" if join_graph.pattern.expansions else f": about {tree.rows:,.0f} rows"
    )
    for each in tree.inputs:
        yield from _steps(join_graph, each, indent + "  ")
