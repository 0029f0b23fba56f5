from datetime import UTC, datetime

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.graphs import DATES, INTEGERS, random_graph
from tests.support.logs import no_warning
from tests.support.lookback import FIRST, random_log, with_another_future
from tests.support.model_time import tick_of
from tests.support.values import rank


def outbreak(model, sources, start, infectious_for, incubation, passes):
    """Tick by tick, on the snapshots."""
    tick, cases = tick_of(start), dict.fromkeys(sources, (start, None))
    for time in (start + number * tick for number in range(1, 200)):
        contacts = model.incident(snap := model.at(time), "in")
        for vertex, by, edge in sorted(contacts, key=lambda each: each[1]):
            if by in cases and vertex not in cases and passes(snap.edges[edge]):
                age = (time - cases[by][0]) // tick
                if (
                    max(incubation, 1)
                    <= age
                    <= incubation + (999 if infectious_for is None else infectious_for)
                ):
                    cases[vertex] = time, by
    return sorted(((0, vertex, *own) for vertex, own in cases.items()), key=rank)


@pytest.mark.parametrize(
    ("world", "directed", "infectious_for", "incubation"),
    [
        (INTEGERS, True, None, 0),
        (INTEGERS, False, 2, 0),
        (INTEGERS, False, 0, 1),
        (DATES, True, 25, 9),
    ],
)
def test_it_agrees_with_the_model(world, directed, infectious_for, incubation):
    graph, model = random_graph(6, world, directed=directed, multi=True, density=16)
    sources, start = [world.id(n) for n in (1, 6, 7, 12, 99)], world.time(5)
    expected = outbreak(model, sources, start, infectious_for, incubation, lambda own: "w" in own)
    lengths = {"infectious_for": infectious_for, "incubation": incubation}
    found = graph.spread(sources, start=start, probability="w / w", **lengths)
    assert tuples(found) == expected
    assert len(expected) > len(sources)


def test_a_vertex_is_not_infected_again_as_a_journey_could_pass_it_again():
    log = pd.DataFrame({"src": [0, 1, 2, 1], "dst": [1, 2, 1, 3], "time": [1, 3, 5, 7]})
    found = tga.TGraph.from_events(log).spread([0], start=0, infectious_for=2)
    assert sorted(row.id for row in found.collect()) == [0, 1, 2]


def test_each_contact_is_a_chance_of_its_own():
    log = pd.DataFrame({"src": [0, 0, 0, 1], "dst": [1, 1, 2, 3], "time": [1, 1, 1, 2]})
    cases = tga.TGraph.from_events(log).spread([0], start=0, probability=0.3, runs=20_000)
    shares = [count / 20_000 for _, count in tuples(cases.groupBy("id").count())]
    assert shares == pytest.approx([1, 0.51, 0.3, 0.153], abs=0.012)
    coarse = tga.TGraph.from_events(log, resolution=100, edge_agg={"n": ("*", "count")})
    with no_warning():
        assert coarse.spread([0], start=-1, probability="1 - pow(0.0, n)").count() > 1
    low, high, median = (list(line.y) for line in tga.plot.outbreak(cases).data)
    assert (low, median, high) == ([1, 1, 1], [1, 2, 2], [1, 3, 3])


def test_a_seed_gives_the_same_rows_whatever_the_tasks_and_the_later_events(monkeypatch):
    log, now = random_log(5), datetime(2020, 3, 15, tzinfo=UTC)

    def cases(events, seed=1):
        graph = tga.TGraph.from_events(events, key=True)
        rows = graph.spread(["u1"], start=FIRST, probability=0.3, runs=7, seed=seed)
        return [row for row in tuples(rows) if row[2] < now]

    first = cases(log)
    monkeypatch.setattr("tga.algorithms.outbreaks.parallelism", lambda _: 3)
    assert cases(with_another_future(log, now).sample(frac=1, random_state=1)) == first
    assert cases(log, seed=2) != first
    assert len({row[1:] for row in first}) > 10


def test_mistakes_and_limits(setting):
    graph = tga.examples.tiny()
    with pytest.raises(tga.ArgumentError, match="from 0 to 1, not 5"):
        graph.spread(["a"], start=1, probability=5)
    with pytest.raises(Exception, match="from 0 to 1, but an edge has"):
        graph.spread(["a"], start=1, probability="amount").collect()
    setting("spark.tga.maxTaskEdges", "2")
    with pytest.raises(tga.LimitError, match="spread needs all edges"):
        graph.spread(["a"], start=1)


def test_tasks_that_read_a_file_themselves_merge_its_events_as_a_shuffle_does(tmp_path):
    log = random_log(3, rows=400)[["src", "dst", "time"]]
    log.to_parquet(tmp_path / "log.parquet", row_group_size=50, coerce_timestamps="us")
    options = {"start": log.time.quantile(0.3), "probability": 0.2, "runs": 20}
    graphs = (
        tga.read_events(tmp_path / "log.parquet", duration="3 days"),
        tga.TGraph.from_events(log, duration="3 days"),
    )
    direct, shuffled = (g.spread([log.src[0]], **options) for g in graphs)
    assert "Exchange" not in direct._jdf.queryExecution().executedPlan().toString()
    assert tuples(direct) == tuples(shuffled)
    assert direct.count() > 40
