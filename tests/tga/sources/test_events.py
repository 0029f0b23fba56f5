import random
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa
import pytest

import tga
from tests.support import model_time
from tests.support.compare import assert_same, frozen, tuples
from tests.support.graphs import AUTUMN, DATES, INTEGERS, SPRING, STEPS
from tga import TGraph


def random_events(world, **options):
    rng = random.Random(world.name)
    events = []
    for _ in range(120):
        key = (
            world.id(rng.randrange(7)),
            world.id(rng.randrange(7)),
            rng.choice(["x", None]),
            None,
        )
        time = world.time(rng.randrange(STEPS)) + rng.randrange(3) * (world.step // 7)
        events.append((key, time, {"w": rng.choice([None, 1, 2, 3])}))
    schema = pa.schema(
        {
            "a": world.id_type,
            "b": world.id_type,
            "label": pa.string(),
            "time": world.time_type,
            "w": pa.int64(),
        }
    )
    rows = [
        dict(zip(schema.names, (*key[:3], time, own["w"]), strict=True))
        for key, time, own in events
    ]
    graph = TGraph.from_events(
        pa.Table.from_pylist(rows, schema), "a", "b", timezone=world.zone, **options
    )
    return graph, model_time.from_events(
        events, timezone=world.zone, **{"default": "list"} | options
    )


@pytest.mark.parametrize(
    ("world", "options"),
    [
        (INTEGERS, {"default": "last"}),
        (INTEGERS, {"resolution": 4, "duration": 6, "directed": False}),
        (INTEGERS, {"duration": "forever", "default": "first"}),
        (DATES, {"resolution": "1 week", "vertices": "since_first"}),
        (
            DATES,
            {"duration": "1 month", "edge_agg": {"n": ("*", "count"), "seen": ("time", "max")}},
        ),
        (SPRING, {"resolution": "1 day", "default": "list"}),
        (SPRING, {"duration": "1 day"}),
        (AUTUMN, {"resolution": "1 hour"}),
        (AUTUMN, {"resolution": "6 hours", "duration": "2 days"}),
    ],
    ids=repr,
)
def test_events_agree_with_the_model(world, options):
    g, model = random_events(world, **options)
    assert_same(g, model)
    assert tuple(map(frozen, g.lifetime)) == model.lifetime()
    period = world.time(5), world.time(11)
    assert_same(g.degree().slice(*period), model.degree().slice(*period), ["vertices"])


@pytest.mark.parametrize("representation", ["hg", "rg", "og"])
def test_a_filter_on_events_leaves_their_vertices(representation):
    events = pd.DataFrame({"src": [1, 3], "dst": [2, 4], "time": [0, 5]})
    g = TGraph.from_events(events).filter_edges("src = 1").using(representation).degree()
    assert tuples(g.vertices) == [(1, 0, 1, 1), (2, 0, 1, 1), (3, 5, 6, 0), (4, 5, 6, 0)]


def test_a_table_of_vertices_without_periods_lives_as_long_as_the_graph():
    events = pd.DataFrame({"src": [1, 2], "dst": [2, 1], "time": [3, 8]})
    g = TGraph.from_events(events, vertices=pd.DataFrame({"id": [1, 2, 5], "name": list("abc")}))
    assert tuples(g.slice(5).vertices) == [(1, 5, 9, "a"), (2, 5, 9, "b"), (5, 5, 9, "c")]
    with pytest.raises(tga.IntegrityError, match="No end of an edge, such as 1, is among"):
        TGraph.from_events(events, vertices=pd.DataFrame({"id": [7]}))


def test_vertices_that_join_and_change():
    days = [date(2024, 1, 20), date(2024, 2, 10), date(2024, 3, 5)]
    events = pd.DataFrame({"src": [1, 2, 2], "dst": [3, 1, 9], "time": days})
    rows = [(1, "2024-01-15", "low"), (1, "2024-02-20", "high"), (2, "2024-02-10", "low")]
    people = pd.DataFrame([*rows, (3, None, "low")], columns=["id", "valid_from", "risk"])
    g = TGraph.from_events(events, resolution="1 month", vertices=people)
    january, february, march = (day.replace(day=1) for day in days)
    assert tuples(g.vertices) == [
        (1, january, date(2024, 2, 20), "low"),
        (1, date(2024, 2, 20), None, "high"),
        (2, february, None, "low"),
        (3, january, None, "low"),
        (9, march, None, None),
    ]
    timeless = tga.table(people.drop(1), time=False)
    assert TGraph.from_events(events, vertices=timeless).snapshot(days[0]).vertices.count() == 4


def test_naive_times_are_on_the_graphs_wall_clock():
    events = pd.DataFrame({"src": [1], "dst": [2], "time": pd.to_datetime(["2020-07-01 00:30"])})
    g = TGraph.from_events(events, resolution="1 month", timezone="Europe/Oslo")
    assert g.lifetime.start == datetime(2020, 6, 30, 22, tzinfo=UTC)
    assert g.snapshot("2020-07").edges.count() == 1


def test_incomplete_events():
    events = pa.table({"src": [1, None, 1], "dst": [2, 2, 2], "time": [0, 1, None]})
    with pytest.raises(tga.IntegrityError, match="src=null, dst=2, time=1") as raised:
        TGraph.from_events(events, directed=False)
    assert raised.value.count == 2
    with pytest.warns(tga.DataWarning, match="2 event"):
        assert tuples(TGraph.from_events(events, on_invalid="repair").edges) == [(1, 2, 0, 1)]


def test_an_events_columns_may_have_the_names_of_the_graphs():
    events = pd.DataFrame({"dst": [1], "src": [2], "start": [3], "end": [9]})
    g = TGraph.from_events(events, "dst", "src", "start", edge_agg={"until": ("end", "max")})
    assert tuples(g.edges) == [(1, 2, 3, 4, 9)]
