"""Random queries with views, against brute force. TGA_QUERIES=500 runs more of them."""

import os
import random

import pytest

from tests.support.compare import tuples
from tests.support.matcher import labelled_graph, random_chain, random_query
from tests.support.values import rank
from tga.query.parsing.parser import parse
from tga.query.rewriting.definitions import View
from tga.query.rewriting.matches import matches_for
from tga.query.views import advisor, materialization

QUERIES = int(os.environ.get("TGA_QUERIES", 14))
FIRST = int(os.environ.get("TGA_FIRST_QUERY", 0))


@pytest.fixture(scope="module")
def graphs(spark):
    pairs = [labelled_graph(1, False), labelled_graph(2, True), labelled_graph(3, True, False)]
    pairs.append(labelled_graph(4, True, is_acyclic=True))
    yield pairs
    for graph, _ in pairs:
        graph.unpersist()


@pytest.mark.stress
def test_views_never_change_a_result(graphs, setting):
    setting("spark.sql.codegen.wholeStage", "false")  # Compiling takes longer than running.
    setting("spark.sql.adaptive.enabled", "false")
    rewritten = 0
    for seed in range(FIRST, FIRST + QUERIES):
        graph, model = graphs[seed % 4]
        query, rows = random_query(seed, model, random_chain)
        node = graph._node
        wanted = advisor.definitions_for(
            node, materialization.patterns_views_can_serve(node, parse(query, {}))
        )
        connectors = [View(each.name, each, 0) for each in wanted if hasattr(each, "hops")]
        # The graph keeps those of earlier queries, which hold something slightly different.
        some = random.Random(seed).sample(connectors, min(2, len(connectors)))
        graph._views = materialization.built(node, some, None, graph._views)
        rewritten += "Uses the view" in graph.explain_match(query)
        assert tuples(graph.match(query)) == sorted(rows, key=rank), (seed, query)
    print(f"{rewritten} of {QUERIES} were rewritten")
    assert rewritten >= QUERIES / 2


@pytest.mark.stress
def test_a_view_of_all_matches_never_changes_a_result(graphs):
    for seed in range(FIRST, FIRST + QUERIES // 2):
        graph, model = graphs[seed % 4]
        query, rows = random_query(seed, model)
        parsed = parse(query, {})
        wanted = matches_for(
            materialization.patterns_views_can_serve(graph._node, parsed)[0][0], parsed
        )
        viewed = graph._of(graph._node)
        viewed._views = materialization.built(graph._node, [View("whole", wanted, 0)], None, [])
        assert "Uses the view 'whole'" in viewed.explain_match(query)
        assert tuples(viewed.match(query)) == sorted(rows, key=rank), (seed, query)
