"""Graphs that a task cannot hold, through the public API."""

import random

import pandas as pd
import pytest

import tga
from physical.distributed.engine import Engine
from tests.support import model_time
from tests.support.compare import assert_same, tuples
from tests.support.graphs import DATES, random_graph
from tests.support.model import Model
from tests.support.plans import work_of
from tga.catalog.capacity import task_edges
from tga.compiler.core import planning

LIMIT = "spark.tga.maxTaskEdges"


def busy_day():
    """Forty edges with a hub and a chain at time 5, a few at other times, and one at all times."""
    rng = random.Random(0)
    pairs = [(f"v{n}", "hub") for n in range(25)] + [(f"v{n}", f"v{n + 1}") for n in range(20, 35)]
    rows = [(*pair, 5, 6) for pair in pairs] + [("v1", "v30", 0, 12)]
    rows += [(f"v{rng.randrange(9)}", f"v{rng.randrange(9)}", t, t + 1) for t in [*range(12)] * 4]
    graph = tga.TGraph(None, pd.DataFrame(rows, columns=["src", "dst", "start", "end"]))
    return graph, Model.of(None, [((a, b, None, None), s, e, {}) for a, b, s, e in rows])


@pytest.fixture
def scattered(monkeypatch):
    """The flows that the engine is given."""
    flows, scatter = [], Engine.scatter
    monkeypatch.setattr(
        Engine, "scatter", lambda self, flow, send: flows.append(flow) or scatter(self, flow, send)
    )
    return flows


@pytest.mark.parametrize("how", ["built in", "pregel"])
def test_only_the_period_that_is_too_large_goes_to_the_engine(setting, scattered, how):
    setting(LIMIT, "30")
    g, model = busy_day()
    program = "component", "id", "neighbor.component", "min", "least(component, msg)", "both"
    result = g.connected_components() if how == "built in" else g.pregel(*program)
    assert_same(result, model.connected_components(), ["vertices"])
    assert tuples(scattered[0].frame.select("start", "end").distinct()) == [(5, 6)]


def test_a_filtered_graph_that_fits_after_all_stays_in_tasks(setting, scattered):
    setting(LIMIT, "30")
    g, model = busy_day()
    result = g.filter_edges("dst <> 'hub'").degree()
    expected = model.filter("edges", lambda e, _: e.dst != "hub").degree("both")
    assert_same(result, expected, ["vertices"])
    assert not scattered


def test_a_log_in_several_tasks_with_listed_vertices(setting, tmp_path):
    """Each task reads its own stretch of time, and is left out where it has nothing to give."""
    rng, sizes = random.Random(1), [4, 3, 45, 2, 5, 3, 40, 38, 4, 2, 6, 3]
    times = [time for time, size in enumerate(sizes) for _ in range(size)]
    rows = [(rng.randrange(60), rng.randrange(60), time) for time in times]
    log = pd.DataFrame(rows, columns=["src", "dst", "time"])
    log.to_parquet(tmp_path / "log.parquet", row_group_size=10)
    people = pd.DataFrame({"id": range(62)})
    setting(LIMIT, "32")
    edges = [((src, dst, None, None), time, time + 1, {}) for src, dst, time in rows]
    g = tga.read_events(tmp_path / "log.parquet")
    assert_same(
        g.connected_components(), Model.of(None, edges).connected_components(), ["vertices"]
    )
    g = tga.TGraph(people.assign(start=0, end=12), g.edges)
    model = Model.of([(id, 0, 12, {}) for id in range(62)], edges)
    assert_same(g.connected_components(), model.connected_components(), ["vertices"])


def test_the_default_limit_follows_the_memory_of_the_work_and_of_text_ids(setting):
    def limit(ids, analytic):
        edges = pd.DataFrame({"src": ids, "dst": ids[::-1], "start": 0, "end": 1})
        with planning(getattr(tga.TGraph(None, edges), analytic)()._node) as (context, plan):
            return task_edges(context, plan)

    numbers, texts = [1, 2, 3], [letter * 42 for letter in "abc"]
    assert limit(numbers, "connected_components") == 12_000_000
    assert limit(numbers, "pagerank") < 6_000_000
    assert limit(texts, "connected_components") < 4_000_000
    setting(LIMIT, "20000000")
    assert limit(texts, "pagerank") == 20_000_000


def test_no_operator_runs_in_blocks_that_a_task_cannot_hold(setting):
    setting(LIMIT, "30")
    result = busy_day()[0].using("hg").aggregate("n", "1", "sum")
    assert "HG" not in {on for on, _ in work_of(result, "aggregate")}
    assert "may not hold these snapshots in one task" in result.explain()


def test_the_times_of_change_are_counted_in_ranges(setting, scattered):
    g, model = random_graph(3, DATES)
    expected = g.timeline().collect()
    assert not scattered
    setting(LIMIT, "5")
    assert g.timeline().collect() == expected
    assert scattered
    assert_same(g.window("3 changes"), model_time.window(model, "3 changes"), ["edges"])


@pytest.mark.parametrize(
    ("agg", "message", "update", "where"),
    [
        pytest.param(
            "sum", "neighbor.x * edge.w", "pmod(nvl(msg, x), 7)", None, marks=pytest.mark.stress
        ),
        ("first", "neighbor.x + 1", "least(msg, 4)", "neighbor.s <=> vertex.s"),
        ("max", "9 - neighbor.x * edge.w", "greatest(msg, x)", "edge.w > 1"),
        ("list", "neighbor.x", "nvl(element_at(msg, -1), x)", None),
        ("max", "neighbor.x", "if(msg > x, msg, vertex.x - 1)", "edge.w > 1"),
    ],
)
@pytest.mark.stress
def test_a_program_gives_what_its_supersteps_do_one_by_one(setting, agg, message, update, where):
    g, _ = random_graph(5, DATES, multi=True, size=9)
    expected = g.map_vertices(x="a")
    for _ in range(2):
        expected = expected.aggregate("msg", message, agg, "both", where)
        expected = expected.map_vertices(x=f"CAST({update.replace('vertex.', '')} AS bigint)")
    expected = tga.primitives.coalesce(expected.vertices.select("id", "start", "end", "x"))
    expected = tuples(expected.select("id", "start", "end", "x"))
    for limit in ("1000", "20"):
        setting(LIMIT, limit)
        result = g.pregel("x", "a", message, agg, update, "both", where, max_iterations=2)
        rows = tga.primitives.coalesce(result.vertices.select("id", "start", "end", "x"))
        assert tuples(rows.select("id", "start", "end", "x")) == expected
