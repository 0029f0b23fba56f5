from datetime import date

import networkx as nx
import pytest

import tga
from tests.support.compare import assert_same, tuples
from tests.support.graphs import DATES, SPRING, random_graph


@pytest.mark.parametrize(("world", "multi"), [(DATES, False), (SPRING, True)], ids=str)
def test_there_and_back(world, multi):
    g, model = random_graph(7, world, directed=not multi, multi=multi)
    snapshots = g.to_networkx()
    assert len(snapshots) > 10
    for graph in snapshots:
        snap = model.at(graph.graph["start"])
        assert dict(graph.nodes(data=True)) == snap.vertices
        assert graph.number_of_edges() == len(snap.edges)
    assert_same(tga.TGraph.from_networkx(snapshots), model)


def test_snapshots_hold_until_the_next():
    a, b = nx.MultiDiGraph([(1, 2), (1, 2)]), nx.MultiDiGraph([(1, 2)])
    b.add_node(3, distance={1: 0.5})
    g = tga.TGraph.from_networkx([a, b])
    assert tuples(g.edges) == [(1, 2, 0, 1, 1), (1, 2, 0, 2, 0)]
    late, early = g.to_networkx([1, -5])
    assert (late.nodes[3], len(early)) == ({"distance": {1: 0.5}}, 0)
    by_day = tga.TGraph.from_networkx(
        {date(2021, 1, 1): nx.Graph(), date(2020, 1, 1): nx.path_graph(2)}
    )
    assert tuples(by_day.edges) == [(0, 1, date(2020, 1, 1), date(2021, 1, 1))]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([nx.path_graph(2)], "a list of NetworkX graphs"),
        ([[nx.Graph(), nx.DiGraph()]], "directed and some are not"),
        ([[nx.Graph(), nx.Graph()], [2, 1]], "2 ascending times"),
        ([[nx.grid_2d_graph(1, 2)]], r"unlike the node \(0, 0\)"),
        ([[nx.Graph([(1, "a")])]], "'id' must be of one type"),
        ([[nx.Graph([(1, 2, {"start": 3})])]], "attribute 'start'"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(tga.Error, match=message):
        tga.TGraph.from_networkx(*arguments)
