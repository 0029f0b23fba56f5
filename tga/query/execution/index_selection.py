"""Decides whether a MATCH follows the index."""

from collections.abc import Mapping

from tga.catalog.label_counts import assumed_statistics, known_statistics
from tga.compiler.core import check_sources
from tga.compiler.indexes import new_budget
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.query.index.plan import IndexPlan
from tga.query.joins.scans import statistics_of
from tga.query.joins.sources import Seed, Sources
from tga.query.patterns.bound_match import BoundMatch
from tga.query.planning.path_unrolling import Unroller
from tga.query.syntax.expressions import Attribute


def index_plan(
    node: Operator, bound: BoundMatch, seeds: Mapping[Attribute, Seed]
) -> IndexPlan | None:
    """The lookups for a prepared MATCH, if there is a place to start them.

    A graph without labels needs no statistics for a search from given ids, so none are computed.
    """
    if not (bound.conditions or bound.seeds) or not (budget := new_budget(node)).rows:
        return None
    if not node.cache.keeps_rows:
        check_sources(node)
    has_labels = any("label" in node.schema[side].types for side in Side)
    known = statistics_of(node) if has_labels else known_statistics(node)
    statistics = known or assumed_statistics()
    patterns = Unroller.of(node, bound, statistics).patterns()
    sources = Sources.of(node, statistics, patterns, seeds=seeds)
    return IndexPlan.of(bound, patterns, sources, budget, has_estimates=known is not None)
