import random

import pandas as pd
import pytest

import tga
from tests.support import journeys
from tests.support.compare import assert_same, tuples
from tests.support.graphs import DATES, random_graph
from tga import TGraph


def path(length):
    edges = pd.DataFrame({"src": range(length), "dst": range(1, length + 1), "start": 0, "end": 9})
    return TGraph(None, edges, on_invalid="trust")


def test_components_as_a_pregel_program():
    g, model = random_graph(1, DATES, directed=False)
    result = g.pregel(
        "component",
        "id",
        "neighbor.component",
        "min",
        "least(vertex.component, msg)",
        where="neighbor.component < vertex.component",
    )
    assert_same(result, model.connected_components(), ["vertices"])


@pytest.mark.parametrize("steps", [20, pytest.param(200, marks=pytest.mark.stress)])
def test_many_supersteps_keep_a_small_plan(steps):
    hop = "neighbor.hops + 1", "min", "nvl(hops, msg)"
    hops = (
        path(steps - 1).pregel("hops", "if(id = 0, 0, null)", *hop, max_iterations=steps).vertices
    )
    assert hops._jdf.queryExecution().logical().toString().count("\n") < 20
    assert tuples(hops) == [(v, 0, 9, v) for v in range(steps)]


def test_the_limit_stops_and_the_type_widens():
    result = path(1).pregel("x", 1, "1", "count", "x / 2", max_iterations=2)
    assert tuples(result.vertices) == [(0, 0, 9, 0.25), (1, 0, 9, 0.25)]


@pytest.mark.parametrize(
    ("update", "message"),
    [
        ("x + start", "periods change with every superstep"),
        ("'a'", "gives string, but 'x' is int"),
        ("y", "not among"),
    ],
)
def test_a_wrong_update_is_refused(update, message):
    with pytest.raises(tga.Error, match=message):
        path(1).pregel("x", 1, "1", "count", update)


def test_a_negative_weight_is_named():
    with pytest.raises(Exception, match="needs weights of 0 or more, but found -1"):
        path(1).shortest_paths(0, weight="src - 1").vertices.collect()


def test_messages_with_their_own_period_give_earliest_arrivals():
    edges = journeys.random_edges(random.Random(5), 7, 16, True)
    notes = pd.DataFrame([(v, s, e, s) for v in range(7) for s, e in ((-5, 4), (4, None))])
    g = TGraph(
        notes.set_axis(["id", "start", "end", "note"], axis=1),
        pd.DataFrame(edges, columns=["src", "dst", "start", "end", "key"]),
        on_invalid="trust",
    )
    hop = "neighbor.hops + 1", "min", "least(hops, msg)"
    result = g.pregel("hops", "if(id = 0, 0, null)", *hop, message_period=("start + 2", None))
    best = journeys.best_values(edges, True, journeys.Way(delay=2))
    # Neither a slice nor a representation may take the periods to be those of the input.
    reached = result.slice(3).using("og").filter_vertices("hops > 0").vertices
    assert tuples(reached.groupBy("id").agg({"start": "min"})) == sorted(
        (v, max(time, 3)) for (source, v), time in best["earliest_arrival"].items() if source == 0
    )
    fewest = sorted((v, hops) for (source, v), hops in best["fewest_hops"].items() if source == 0)
    assert tuples(reached.where("end IS NULL").select("id", "hops")) == fewest
    assert len(fewest) > 3


def test_an_edge_that_is_cut_sends_its_message_once():
    notes = pd.DataFrame(
        {"id": [0, 0, 1], "start": [0, 5, 0], "end": [5, 9, 20], "x": 1, "note": [1, 2, 3]}
    )
    g = TGraph(notes, path(1).edges, on_invalid="trust")
    result = g.pregel("n", 0, "neighbor.x", "sum", "nvl(msg, 0)", message_period=("edge.end", None))
    assert tuples(result.vertices.where("id = 1").select("start", "end", "n")) == [
        (0, 9, 0),
        (9, 20, 1),
    ]


@pytest.mark.parametrize(
    ("initial", "message", "agg", "update", "is_double"),
    [
        ("if(id = 0, 1, 0)", "neighbor.r * 0.5", "max", "greatest(r, msg)", True),
        ("1.0", "neighbor.r / 3", "min", "least(r, msg)", True),
        ("1.0", "neighbor.r", "sum", "0.15 + 0.85 * nvl(msg, 0)", True),
        ("if(id = 0, 1D, 0D)", "neighbor.r * 0.5", "max", "greatest(r, msg)", True),
        ("1.0", "neighbor.r + 0.5", "min", "least(r, msg)", False),
        ("1.00", "neighbor.r * 0.5", "max", "round(greatest(r, msg), 2)", False),
    ],
)
def test_decimals_that_would_be_rounded_become_doubles(initial, message, agg, update, is_double):
    result = path(2).pregel("r", initial, message, agg, update)
    assert (result._node.schema.vertices.properties["r"].typeName() == "double") == is_double
