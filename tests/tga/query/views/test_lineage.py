import pandas as pd
import pytest

import tga
from jobs.benchmark.lineage import BLAST_RADIUS, lineage
from tests.support.compare import tuples
from tga import TGraph
from tga.cli import main
from tga.query.joins import join_tree

TWO_HOPS = "MATCH (a:Job)-[w:WRITES_TO]->(f)-[r:IS_READ_BY]->(b)"
PAIRS = f"{TWO_HOPS} RETURN DISTINCT a.id AS a, b.id AS b"


def uses_a_view(graph, query):
    return "Uses the view" in graph.explain_match(query)


@pytest.fixture(scope="module")
def graph(spark):
    cached = TGraph(*lineage(48), on_invalid="trust").cache()
    yield cached
    cached.unpersist()


@pytest.fixture(scope="module")
def advice(graph):
    return tga.advise_views(graph, [BLAST_RADIUS])


@pytest.fixture(scope="module")
def paired(graph):
    return graph.with_views(tga.advise_views(graph, PAIRS))


def test_the_blast_radius_is_answered_from_even_job_to_job_connectors(graph, advice):
    connectors = [each.name for each in advice.candidates if each.kind == "connector"]
    assert connectors == [f"{hops}-hop Job to Job" for hops in (2, 4, 6, 8, 10)]
    assert "2-hop Job to Job" in str(advice)
    viewed = graph.with_views(advice)
    assert viewed.views == {each.name: each.rows for each in advice.views}
    assert "Uses the view '10-hop Job to Job'" in viewed.explain_match(BLAST_RADIUS)
    pairs = BLAST_RADIUS.split("RETURN")[0] + "RETURN DISTINCT a.id AS a, b.id AS b"
    edges = graph.edges.where("label IN ('WRITES_TO', 'IS_READ_BY')").toPandas()[["src", "dst"]]
    reached, expected = edges[edges.src < 48], set()
    for _ in range(9):
        reached = reached.merge(edges, left_on="dst", right_on="src")[["src_x", "dst_y"]]
        reached = reached.set_axis(["src", "dst"], axis=1).drop_duplicates()
        expected |= {(a, b) for a, b in reached.itertuples(index=False) if b < 48}
    assert tuples(viewed.match(pairs)) == sorted(expected)
    assert tuples(viewed.match(BLAST_RADIUS)) == tuples(graph.match(BLAST_RADIUS))


def test_the_budget_holds_and_a_short_connector_is_chained(graph):
    query = "MATCH (a:Job)-[*2..4]->(b:Job) RETURN a.id, count(*)"
    small = tga.advise_views(graph, query, budget_rows=200)
    assert sorted(each.verdict for each in small.candidates if each.hops) == [
        "advised",
        "over the budget",
    ]
    assert sum(graph.with_views(small).views.values()) == small.rows <= 200
    viewed = graph.with_views(small.candidates[:1])
    assert viewed.explain_match(query).count("scan '2-hop Job to Job'") == 3
    assert tuples(viewed.match(query)) == tuples(graph.match(query))


@pytest.mark.parametrize(
    "rest",
    [
        "RETURN DISTINCT a.id, f.id AS file",
        "WHERE f.id > 60 RETURN DISTINCT a.id",
        ", (f)-->(c) RETURN DISTINCT a.id, c.id AS c",
        "RETURN a.id, count(*)",
        "RETURN a.id, b.id AS b",
        "RETURN a.id, sum(b.cpu)",
        "WHERE w.start < 5 RETURN DISTINCT a.id",
        "RETURN a.id OVER TIME",
    ],
)
def test_what_a_connector_has_merged_away_is_not_asked_of_it(paired, rest):
    assert uses_a_view(paired, PAIRS)
    assert not uses_a_view(paired, f"{TWO_HOPS} {rest}")


def test_connectors_are_not_chained_where_a_path_could_repeat_an_edge():
    ring = TGraph(None, pd.DataFrame({"src": [0, 1, 2], "dst": [1, 2, 0], "start": 0, "end": 9}))
    viewed = ring.cache().with_views(tga.advise_views(ring, "MATCH (a)-[*2]->(b) RETURN count(*)"))
    assert uses_a_view(viewed, "MATCH (b)<-[*2]-(a) RETURN a.id, b.id AS b")
    assert not uses_a_view(viewed, "MATCH (a)-[*4]->(b) RETURN count(*)")
    ring.unpersist()


def test_no_operator_passes_a_view_on(paired):
    derived = [
        paired.slice(0, 200_000),
        paired.filter_vertices("id != 5"),
        paired.map_vertices(cpu="cpu + 1"),
        paired.union(paired, default="first"),
        paired.summarize(drop_edge_labels="IS_READ_BY"),
    ]
    assert paired.views
    assert [each.views for each in derived] == [{}] * len(derived)
    sliced = derived[0].cache()
    assert 0 < sliced.match(PAIRS).count() < paired.match(PAIRS).count()
    sliced.unpersist()


def test_views_are_stored_and_follow_an_append(graph, tmp_path, capsys):
    path, query = tmp_path / "lineage.tga", f"{TWO_HOPS} RETURN a.pipeline, b.cpu"
    graph.save(path)
    with pytest.raises(SystemExit, match="0"):
        main(["views", "advise", str(path), query, "--save", str(path), "--mode", "overwrite"])
    assert "2-hop Job to Job" in capsys.readouterr().out
    stored, expected = tga.load(path), tuples(graph.match(query))
    assert uses_a_view(stored, query)
    assert tuples(stored.match(query)) == expected

    ends = pd.DataFrame({"id": [48, 10**6], "label": ["File", "Job"]})
    read = {"src": [48], "dst": 10**6, "label": "IS_READ_BY", "start": 10**7, "end": 10**8}
    more = TGraph(ends, pd.DataFrame(read), on_invalid="trust")
    file = next((path / "views").rglob("*.parquet"))
    moved = file.rename(tmp_path / "moved")
    with pytest.warns(tga.DataWarning, match="has lost a file"):
        assert len(tga.load(path).views) == len(stored.views) - 1
    moved.rename(file)
    more.save(path, "append")
    assert uses_a_view(tga.load(path), query)
    assert tga.load(path).match(query).count() == len(expected) + 1
    assert tuples(stored.match(query)) == expected


def test_a_summarizer_and_a_connector_serve_one_query(graph):
    query, plain = f"{TWO_HOPS} RETURN DISTINCT a.cpu, b.id", graph.map_vertices(cpu="cpu + 0")
    viewed = plain.with_views(tga.advise_views(graph, query).candidates)
    assert viewed.explain_match(query).count("Uses the view") == 2
    assert tuples(viewed.match(query)) == tuples(graph.match(query))


@pytest.mark.stress
def test_a_connector_on_collegemsg_is_not_worth_its_size(collegemsg):
    g = tga.read_events(collegemsg, resolution="1 month").cache()
    advice = tga.advise_views(g, "MATCH (a)-[*2]->(b) RETURN DISTINCT a.id AS a, b.id", 10**9)
    assert [(each.hops, each.verdict) for each in advice.candidates] == [
        (2, "larger than the graph"),
        (None, "larger than the graph"),
    ]
    assert g.with_views(advice).views == {}
    true = g.with_views(advice.candidates[:1]).views["2-hop any to any"]
    assert advice.candidates[0].rows == pytest.approx(true, rel=0.3)
    g.unpersist()


def test_a_view_that_outgrows_its_estimate_is_not_kept(graph, advice):
    tight = type(advice)(advice.views[:1], budget_rows=5)
    with pytest.warns(tga.DataWarning, match="more than the 5"):
        assert graph.with_views(tight).views == {}


def test_a_plan_that_starts_inside_a_connector_can_still_be_forced(graph, paired):
    assert "Chosen: f" in paired.explain_match(PAIRS, plan="f")
    assert tuples(paired.match(PAIRS, plan="f")) == tuples(graph.match(PAIRS))


def test_a_label_that_changes_inside_a_connector_cuts_paths_as_it_does_without():
    states = [("a", 0, 10, "A"), ("m", 0, 5, "A"), ("m", 5, 10, "B"), ("b", 0, 10, "A")]
    edges = [("a", "m", 0, 3, "x", None), ("m", "b", 6, 9, "y", None), ("a", "a", 0, 1, "z", "A")]
    g = TGraph(
        pd.DataFrame(states, columns=["id", "start", "end", "label"]),
        pd.DataFrame(edges, columns=["src", "dst", "start", "end", "label", "kind"]),
        on_invalid="trust",
    ).cache()
    plain = "MATCH (a)-[:x]->()-[:y]->(b) RETURN a.id, b.id"
    viewed = g.with_views(tga.advise_views(g, plain).candidates)
    assert uses_a_view(viewed, plain)
    query = "MATCH (a)-[:x]->(m)-[:y]->(b)-[:z*0..1 {kind: m.label}]->(c) RETURN a.id, c.id"
    assert tuples(viewed.match(query)) == tuples(g.match(query)) == []
    viewed.unpersist()
    assert not g.cache()._node.is_released
    g.unpersist()


def test_a_counted_row_is_repeated_without_one_array_of_that_length(spark):
    rows = join_tree.repeated(spark.createDataFrame([(1,), (100_001,)], [join_tree.WEIGHT]))
    assert tuples(rows.groupBy(join_tree.WEIGHT).count()) == [(1, 1), (100_001, 100_001)]
    assert (
        len(join_tree.repeated(spark.range(2**33, 2**33 + 1).toDF(join_tree.WEIGHT)).take(5)) == 5
    )


def test_a_label_that_the_graph_is_known_to_lack_gets_a_warning(graph, advice):
    with pytest.warns(tga.DataWarning, match="None of the edges .* Did you mean 'WRITES_TO'"):
        graph.summarize("Job", "WRITES")
