"""`TGraph.match` and `TGraph.explain_match`."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from pyspark.sql import DataFrame

from physical.backends.base import reading_settings_once
from tga.errors import ArgumentError, nearest
from tga.plan.base_graph import BaseGraph
from tga.plan.operator import Operator
from tga.query.binding.needs import with_needs
from tga.query.binding.statements import bind
from tga.query.execution.cut_totals import check_totals_not_split
from tga.query.execution.plan_selection import Matcher
from tga.query.execution.seeds import seeded_attributes
from tga.query.execution.statements import result_of
from tga.query.joins.scans import statistics_of
from tga.query.joins.sources import Seed
from tga.query.parsing.parser import parse
from tga.query.patterns.steps import BoundStatement, Matching, each_step
from tga.query.rewriting.definitions import View
from tga.query.syntax.clauses import Statement

_ASSUMED_SEEDS = 100


def match(self: BaseGraph, query: str, /, plan: str | None = None, **parameters: Any) -> DataFrame:
    """Run a pattern query, in a language like Cypher.

    A pattern that starts from a few vertices follows an index, and runs at once. For any other, the
    first query on a graph computes its statistics. `cache()` a graph that gets several.

    Args:
        query: The text, in read-only Cypher.
        plan: Force one of the plans that `explain_match` lists for the first `MATCH`. By default,
            the cheapest.
        **parameters: The value of each `$name` in the query.

    Returns:
        The rows that the query returns.

    Notes:
        Besides Cypher's operators, there are `||`, `LIKE` and chained comparisons such as `1 < x <=
        5`. The aggregates are `count`, `sum`, `min`, `max`, `avg`, `collect`, `percentileCont`,
        `percentileDisc`, `stDev` and `stDevP`. `round` takes a constant number of digits. The end
        of an edge from a list has only its `id`. A parameter is never read as part of the query. In
        `WITHIN` a day is 24 hours, and months are refused.

        `allen(x, y)` is before, meets, overlaps, starts, during, finishes, equals, after, met_by,
        overlapped_by, started_by, contains or finished_by. In a graph of edges with periods and no
        table of vertices, a path passes through a vertex's gaps with `CONSECUTIVE`, or with
        `WITHIN` and no mode.

        A bound on the time between two edges speeds up their join if it is `WITHIN`, or a
        comparison of sums of times and lengths that is not inside an `OR`. Repeats along an
        unbounded path are dropped only if the path may have length 1, or its edges form no cycle.

        A query may have 20,000 characters, 100 clauses and subqueries, and 50 nested operators, of
        which a subquery counts as 5. A pattern may have 40 vertices and edges, and 64 combinations
        of lengths. A path without an upper bound may have 1,000 edges. Beyond 1e9 estimated rows
        for each core there is a `SlowQueryWarning`. The join between two clauses is not estimated.

    >>> g = tga.examples.tiny()
    >>> query = "MATCH (x)-[e]->(y {team: $team}) RETURN x.id AS id, e.amount AS amount ORDER BY id"
    >>> g.match(query, team="red").show()
    +---+------+
    | id|amount|
    +---+------+
    |  a|    10|
    |  c|    30|
    +---+------+
    """
    return query_rows(self._node, query, plan, parameters, self._views)


def explain_match(
    self: BaseGraph, query: str, /, plan: str | None = None, **parameters: Any
) -> str:
    """Show how `match` would run a query.

    Args:
        query: The text of the query.
        plan: The plan to show the joins of. By default, the cheapest.
        **parameters: The value of each `$name` in the query.

    Returns:
        The candidate plans with their estimates, and the joins of the chosen one. A query with
        several `MATCH` clauses gets a section for each.

    Notes:
        A plan is named after the vertex at which its cheapest order of joins ends, and unnamed
        vertices are `_1`, `_2` and so on. A suffix says what else it does:

        - `+prune` thins one side with a semi-join before it expands.
        - `+fold` merges the rows that nothing later tells apart, so that paths are not listed.
        - `+hops` runs and counts each join before it chooses the next.
        - `+search` searches in a kernel, if all edges start within a bound of each other.
        - `+expand` takes a round of tasks for each hop, for `shortestPath` and for paths that may
          have over 16 edges.
        - `+index` looks up the rows that a few vertices reach, on the driver. If those are too
          many, the cheapest other plan takes over.

        `+index`, `+hops`, `+expand`, and a pattern after other clauses do their work when `match`
        is called.

    >>> g = tga.examples.tiny()
    >>> "Chosen: y" in g.explain_match("MATCH (x)-->(y)-->(z) RETURN z.id", plan="y")
    True
    """
    steps = matchings_in(_checked(self._node, query, plan, parameters))
    texts: list[str] = []
    for step in steps:
        assumed = Seed(self._node.spark, None, _ASSUMED_SEEDS)
        seeds = dict.fromkeys(seeded_attributes(step.match, step.conditions), assumed)
        text = Matcher(
            self._node, step.match, self._views, None if texts else plan, seeds
        ).explained()
        heading = f"The pattern at line {step.at.line}, column {step.at.column}"
        if seeds:
            heading += f", if the clauses before it allow {_ASSUMED_SEEDS} values"
            heading += ". They are counted when it runs"
        texts.append(text if len(steps) == 1 and not seeds else f"{heading}:\n{text}")
    return "\n\n".join(texts) or "The query has no pattern, and so nothing to plan."


def query_rows(
    node: Operator,
    text: str,
    plan: str | None,
    parameters: Mapping[str, Any],
    views: Sequence[View],
) -> DataFrame:
    """The rows that a query returns."""
    with reading_settings_once():
        statement = _checked(node, text, plan, parameters)
        rows = result_of(node, statement, views, plan)
    for step in matchings_in(statement):
        check_totals_not_split(node, step.match)
    return rows


def bound_statement(node: Operator, statement: Statement) -> BoundStatement:
    """Bind a parsed query to this graph, and work out what each of its steps must output."""
    bound = bind(statement, node.schema, node.vertices_follow_edges)
    return with_needs(bound, node.schema, lambda: statistics_of(node))


def matchings_in(statement: BoundStatement) -> list[Matching]:
    """The patterns of a query, in the order in which they run."""
    return [step for step in each_step([*chain(*statement.parts)]) if isinstance(step, Matching)]


def _checked(
    node: Operator, text: str, plan: str | None, parameters: Mapping[str, Any]
) -> BoundStatement:
    statement = bound_statement(node, parse(text, parameters))
    if plan is not None and not matchings_in(statement):
        raise ArgumentError(f"plan cannot be {plan!r}, as the query has no pattern.")
    for sides, label in statement.tested_labels:
        labelled = (side for side in sides if "label" in node.schema[side].types)
        known = [
            own.label for side in labelled for own in statistics_of(node).of(side) if own.label
        ]
        if label.name not in known:
            message = f"The graph's {' and '.join(sides)} have no label {label.name!r}."
            label.at.warn(message + nearest(label.name, known))
    return statement
