"""Queries that ask only for the ends of paths, of which there are too many to list."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tga.query.joins import hop_by_hop

pytestmark = pytest.mark.stress

JOBS, FILES = 400, 60
DOWNSTREAM = "MATCH (a:Job)-[:writes]->(:File)-[*0..{}]->(:File)-[:read_by]->(b:Job)"


@pytest.fixture(scope="module")
def readers():
    """The jobs that read all files of each job."""
    rng = np.random.default_rng(0)
    later = (job + 1 + rng.choice(6, 2, replace=False) for job in range(JOBS))
    return {job: {int(each) for each in own if each < JOBS} for job, own in enumerate(later)}


@pytest.fixture(scope="module")
def lineage(spark, readers):
    files = [(job, JOBS + job * FILES + n) for job in range(JOBS) for n in range(FILES)]
    vertices = [(job, "Job") for job in readers] + [(file, "File") for _, file in files]
    edges = [(job, file, "writes") for job, file in files]
    edges += [(file, reader, "read_by") for job, file in files for reader in readers[job]]
    graph = tga.TGraph(
        pd.DataFrame(vertices, columns=["id", "label"]).assign(start=0, end=9),
        pd.DataFrame(edges, columns=["src", "dst", "label"]).assign(start=0, end=9),
    ).cache()
    yield graph
    graph.unpersist()


def downstream(readers, job, steps):
    found, level = set(), {job}
    for _ in range(steps):
        level = {reader for each in level for reader in readers[each]}
        found |= level
    return found


@pytest.mark.parametrize("hops", [4, 8])
def test_distinct_ends_drop_repeats_after_each_hop(lineage, readers, setting, hops):
    """Each job starts 120 ** 3 paths of the shorter kind."""
    setting("spark.tga.maxMatchRows", "1e7")
    pattern = DOWNSTREAM.format(hops)
    pairs = [(a, b) for a in readers for b in downstream(readers, a, hops // 2 + 1)]
    assert tuples(lineage.match(f"{pattern} RETURN DISTINCT a.id, b.id")) == sorted(pairs)
    with pytest.raises(tga.LimitError, match="DISTINCT ends"):
        lineage.match(f"{pattern} RETURN a.id, b.id")


def test_a_great_join_without_repeats_is_not_stored(spark, monkeypatch):
    """Each path of two edges must keep its ends and its times, to be closed by a third."""
    stored = []
    monkeypatch.setattr(hop_by_hop, "MANY_ROWS", 1000)
    monkeypatch.setattr(hop_by_hop, "checkpointed", lambda frame: stored.append(frame) or frame)
    times = {pair: time for time, pair in enumerate(permutations(range(15), 2))}
    log = pd.DataFrame(times.keys(), columns=["src", "dst"]).assign(time=times.values())
    graph = tga.TGraph.from_events(log, key=True).cache()
    query = "MATCH CONSECUTIVE (a)-->(b)-->(c)-->(a) RETURN count(*)"
    rings = sum(times[a, b] < times[b, c] < times[c, a] for a, b, c in permutations(range(15), 3))
    assert tuples(graph.match(query, plan="+hops")) == [(rings,)]
    assert not stored
    graph.unpersist()


def test_so_do_extremes_and_existence(lineage, readers, setting):
    setting("spark.tga.maxMatchRows", "1e7")
    pattern, reached = DOWNSTREAM.format(4), {a: downstream(readers, a, 3) for a in readers}
    last = [(a, max(own)) for a, own in reached.items() if own]
    assert tuples(lineage.match(f"{pattern} RETURN a.id, max(b.id)")) == last
    exists = f"MATCH (a:Job) WHERE EXISTS {{ {pattern} WHERE b.id % 50 = 0 }} RETURN a.id"
    expected = [(a,) for a, own in reached.items() if any(b % 50 == 0 for b in own)]
    assert tuples(lineage.match(exists)) == expected
