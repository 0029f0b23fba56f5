"""The reference outputs of LDBC Graphalytics' two example graphs, where they are at hand."""

import math

import pandas as pd
import pytest

from tests.support.data import data_set
from tests.support.plans import work_of
from tga import TGraph

ALGORITHMS = {
    "BFS": lambda g, source: g.shortest_paths([source], name="x"),
    "SSSP": lambda g, source: g.shortest_paths([source], "weight", name="x"),
    "WCC": lambda g, _: g.connected_components(name="x"),
    "PR": lambda g, _: g.pagerank(0.85, iterations=2, name="x"),
    "CDLP": lambda g, _: g.label_propagation(2, name="x"),
    "LCC": lambda g, _: g.clustering_coefficient(name="x"),
}


def read(name, *columns):
    return pd.read_csv(data_set("graphalytics") / name, sep=" ", names=columns)


@pytest.mark.parametrize("path", ["kernel", pytest.param("distributed", marks=pytest.mark.stress)])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("name", "source"), [("directed", 1), ("undirected", 2)])
def test_reference_output(name, source, algorithm, path, setting):
    if path == "distributed":
        setting("spark.tga.maxTaskEdges", "8")
    vertices = read(f"example-{name}.v", "id").assign(start=0, end=1)
    edges = read(f"example-{name}.e", "src", "dst", "weight").assign(start=0, end=1)
    g = ALGORITHMS[algorithm](TGraph(vertices, edges, name == "directed", "trust"), source)
    operator = g._node.algorithm.operator
    assert any(what.startswith(path) for _, what in work_of(g, operator))
    unreachable = 2**63 - 1 if algorithm == "BFS" else math.inf
    actual = {
        row.id: row.x.get(source, unreachable) if isinstance(row.x, dict) else row.x
        for row in g.vertices.collect()
    }
    expected = read(f"example-{name}-{algorithm}", "id", "x")
    assert actual == pytest.approx(dict(zip(expected.id, expected.x, strict=True)), rel=1e-9)
