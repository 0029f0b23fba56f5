import pandas as pd
import pytest

import tga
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


def test_200_supersteps_keep_a_small_plan():
    hops = (
        path(199)
        .pregel(
            "hops",
            "if(id = 0, 0, null)",
            "neighbor.hops + 1",
            "min",
            "nvl(hops, msg)",
            max_iterations=200,
        )
        .vertices
    )
    assert hops._jdf.queryExecution().logical().toString().count("\n") < 20
    assert tuples(hops) == [(v, 0, 9, v) for v in range(200)]


def test_the_limit_warns_and_the_type_widens():
    result = path(1).pregel("x", 1, "1", "count", "x / 2", max_iterations=2)
    with pytest.warns(tga.ConvergenceWarning, match="after 2 supersteps") as warned:
        assert tuples(result.vertices) == [(0, 0, 9, 0.25), (1, 0, 9, 0.25)]
    assert warned[0].filename == __file__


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
