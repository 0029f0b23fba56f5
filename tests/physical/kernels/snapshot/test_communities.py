"""Leiden against NetworkX, and tracks against a loop over the snapshots."""

import random

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels import community_tracks
from physical.kernels.arrays.tables import OPEN
from physical.kernels.snapshot.block import WEIGHT, Block
from physical.kernels.snapshot.leiden import leiden
from tests.support.tracks import tracks_of


def communities(graph, is_weighted=False, resolution=1.0, seed=0):
    src, dst, weight = map(list, zip(*graph.edges(data="weight", default=1.0), strict=True))
    columns = {"src": src, "dst": dst, "start": [0] * len(src), "end": [1] * len(src)}
    edges = pa.table(columns | ({WEIGHT: np.array(weight, float)} if is_weighted else {}))
    rows = leiden(Block.of(edges), "c", is_weighted, resolution, seed).to_pandas()
    assert (rows.groupby("c").id.transform("min") == rows.c).all()
    return [set(own) for _, own in rows.groupby("c").id]


GRAPHS = {
    "karate": nx.karate_club_graph,
    "hubs": lambda: nx.barabasi_albert_graph(600, 2, seed=1),
    "planted": lambda: nx.planted_partition_graph(8, 40, 0.2, 0.02, seed=1),
    "grid": lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)),
    "tree": lambda: nx.random_labeled_tree(500, seed=1),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("is_weighted", "resolution"), [(False, 1.0), (True, 1.0), (False, 2.5)])
def test_communities_are_connected_and_as_good_as_louvains(name, is_weighted, resolution):
    graph, rng = GRAPHS[name](), random.Random(1)
    graph.add_edges_from([(0, 0), (5, 5)])
    for *_, own in graph.edges(data=True):
        own["weight"] = rng.choice([0.5, 1, 20]) if is_weighted else 1
    ours = communities(graph, is_weighted, resolution)
    theirs = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    assert all(nx.is_connected(graph.subgraph(own)) for own in ours)
    quality = [nx.community.modularity(graph, x, resolution=resolution) for x in (ours, theirs)]
    assert quality[0] >= 0.97 * quality[1]


def test_the_seed_and_the_resolution_matter():
    graph = nx.disjoint_union(GRAPHS["grid"](), nx.path_graph(3))
    assert communities(graph) == communities(graph) != communities(graph, seed=1)
    assert list(map(len, communities(graph, resolution=0.0))) == [400, 3]


def test_an_edge_without_weight_joins_nothing():
    graph = nx.Graph([(1, 2, {"weight": 0}), (2, 3, {"weight": np.nan}), (3, 4, {"weight": 2})])
    assert communities(graph, True) == [{1}, {2}, {3, 4}]


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3, 0.5, 1.0]), st.booleans())
def test_tracks_agree_with_the_model(seed, threshold, stays):
    rng, groups, snaps = random.Random(seed), {}, {}
    for time in range(8):
        for _ in range(rng.choice([0, 1, 3, 12])):
            groups[rng.randrange(12)] = rng.choice([None, "p", "q", "r", "s"])
        snaps[time] = {v: own for v, own in groups.items() if own and (time != 4 or seed % 3)}
    snaps |= {} if stays else {8: {}}
    rows = [
        {
            "id": vertex,
            "start": time,
            "end": OPEN if stays and time == 7 else time + 1,
            "group": own,
        }
        for time, snap in snaps.items()
        for vertex, own in snap.items()
    ]
    if not rows:
        return
    members = pa.Table.from_pylist(rng.sample(rows, len(rows)))
    halves = (members.filter(members["id"].to_numpy() % 2 == half) for half in (0, 1))
    found = community_tracks.link_tracks(
        pa.concat_tables(map(community_tracks.moves, halves)), threshold
    )
    expected, events = tracks_of(snaps, threshold)
    for time in snaps:
        alive = (row for row in found.periods.to_pylist() if row["start"] <= time < row["end"])
        assert {row["group"]: row["track"] for row in alive} == expected[time]
    assert sorted(tuple(row.values()) for row in found.events.to_pylist()) == sorted(events)
