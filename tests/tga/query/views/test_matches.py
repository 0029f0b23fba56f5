"""Views that answer a whole query."""

import numpy as np
import pandas as pd
import pytest

import tga
from jobs.benchmark.lineage import BLAST_RADIUS, lineage
from tests.support.compare import tuples
from tga.query.views import advisor, materialization

PATTERN = "MATCH (x:Job)-[*2..4]->(y:Job)"
WORKLOAD = [
    f"{PATTERN} WHERE x.cpu > 500 RETURN y.id, count(*)",
    f"{PATTERN} RETURN x.id, sum(x.cpu)",
]


def uses_it(graph, query):
    return "Uses the view 'all matches'" in graph.explain_match(query)


@pytest.fixture(scope="module")
def graph(spark):
    cached = tga.TGraph(*lineage(48), on_invalid="trust").cache()
    yield cached
    cached.unpersist()


def test_one_view_serves_other_filters_names_and_results(graph, monkeypatch, tmp_path):
    monkeypatch.setattr(advisor, "_LEAST_JOINED_ROWS", 1)
    advice = tga.advise_views(graph, WORKLOAD, budget_rows=10_000)
    assert [(each.kind, each.hops) for each in advice.views] == [("matches", None)]
    assert advice.views[0].pattern == "(x:Job)-[*2..4]->(y:Job) with x.cpu, x.id, y.id, counts"
    viewed = graph.with_views(advice)
    assert viewed.views == {"all matches": advice.rows}
    viewed.save(tmp_path / "graph")
    loaded = tga.load(tmp_path / "graph")
    for query in (
        "MATCH (a:Job)-[*2..4]->(b:Job) WHERE a.cpu < 300 AND b.id > 9 RETURN b.id, a.cpu",
        f"{PATTERN} RETURN count(DISTINCT y.id), max(x.cpu)",
        WORKLOAD[0],
    ):
        assert uses_it(loaded, query)
        assert tuples(loaded.match(query)) == tuples(graph.match(query)) != []
    for query in (
        f"{PATTERN} RETURN y.id, count(*)",  # Without `cpu`, its changes would not cut x's periods.
        f"{PATTERN} WHERE x.id < y.id RETURN x.cpu",
        f"{PATTERN} RETURN x.cpu, y.start",
        WORKLOAD[1].replace("2..4", "2..6"),
        WORKLOAD[1].replace("MATCH", "MATCH CONTINUOUS"),
        BLAST_RADIUS,
    ):
        assert not uses_it(viewed, query)


def test_no_view_keeps_a_condition_on_the_clock(graph, monkeypatch):
    monkeypatch.setattr(advisor, "_LEAST_JOINED_ROWS", 1)
    for function, kinds in (("abs(1)", ["matches"]), ("year(current_date())", [])):
        query = f"MATCH (a:Job)-->(f) WHERE a.cpu + f.id > {function} RETURN DISTINCT a.id"
        candidates = tga.advise_views(graph, query).candidates
        assert [each.kind for each in candidates if each.kind != "summarizer"] == kinds


def test_a_connector_is_estimated_by_its_distinct_rows(spark, monkeypatch):
    """A chain of jobs with 40 files between each two: 64,000 paths stand behind a 6-hop row."""
    monkeypatch.setattr(materialization, "_MANY_SAMPLED_PATHS", 1000)
    monkeypatch.setattr(materialization, "_MOST_SAMPLED_PATHS", 10_000)
    writer, file = np.repeat(np.arange(11), 40), 100 + np.arange(440)
    vertices = pd.DataFrame({"id": [*range(12), *file], "label": ["Job"] * 12 + ["File"] * 440})
    edges = pd.DataFrame({"src": [*writer, *file], "dst": [*file, *(writer + 1)]})
    edges = edges.assign(label=["WRITES"] * 440 + ["READ_BY"] * 440, start=0, end=9)
    graph = tga.TGraph(vertices, edges, on_invalid="trust").cache()
    advice = tga.advise_views(graph, "MATCH (a:Job)-[*6]->(b:Job) RETURN DISTINCT a.id, b.id")
    graph.unpersist()
    assert [(each.hops, each.rows) for each in advice.candidates] == [(2, 11), (4, 10), (6, 9)]
