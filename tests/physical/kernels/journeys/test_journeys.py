import os
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from physical.distributed.journeys import blocks
from physical.distributed.journeys import search as distributed
from physical.kernels.arrays.tables import MIN_TICK, OPEN, with_columns
from physical.kernels.errors import KernelLimitError
from physical.kernels.journeys import frontier, network, reach, single_task, sweep
from physical.kernels.journeys.arcs import LATEST_TIME, Traversal
from physical.kernels.journeys.labels import ARRIVAL, HOPS, UNLIMITED, Rules
from physical.kernels.temporal import joins
from tests.support import journeys as model
from tests.support.engine import flow_of, local_engine, tables_of
from tga.algorithms.journeys.search import Objective

SEEDS = range(int(os.environ.get("TGA_JOURNEYS", "250")))
ALL = slice(None)


METHODS = [objective.name.lower() for objective in Objective]


def case(seed):
    rng = random.Random(seed)
    directed = rng.random() < 0.6
    edges = model.random_edges(rng, rng.randint(3, 7), rng.randint(4, 22), directed)
    return edges, directed, model.random_way(rng)


def table_of(edges):
    rows = [
        (src, dst, start, OPEN if end is None else end, key) for src, dst, start, end, key in edges
    ]
    return pa.table(list(np.array(rows).T), ["src", "dst", "start", "end", "key"])


def question(method, directed, way, **options):
    delay = None if way.traversal == "trip" else 1 if way.delay is None else way.delay
    bounds = MIN_TICK if way.start is None else way.start, OPEN if way.end is None else way.end
    wait = UNLIMITED if way.max_wait is None else way.max_wait
    gap, overlaps = int(way.order == "strictly_succeeds"), way.order == "overlaps"
    rules = Rules(
        Objective[method.upper()].value[0], gap, wait, overlaps, options.pop("counts", False)
    )
    traversal = Traversal(delay, directed, *bounds, method == "latest_departure")
    return single_task.JourneyQuery(traversal, rules, **options)


def ids(count):
    return pa.table({"id": range(count)})


def value_of(method, row):
    if method != "latest_departure":
        return row["value"]
    return None if -row["value"] > LATEST_TIME else -row["value"]


def by_source(table):
    if "source" not in table.column_names or not pa.types.is_list(table["source"].type):
        return table
    lists = table["source"].combine_chunks()
    return with_columns(table.take(lists.value_parent_indices()), {"source": lists.flatten()})


def rows_of(tables):
    return [row for table in tables for row in by_source(table).to_pylist()]


def in_rounds(asked, edges):
    arcs = frontier.entry_periods(asked.traversal.arcs(edges))
    rules = asked.rules._replace(horizon=pc.max(arcs["first"]).as_py() or 0)
    constants = frontier.ROOT | {"is_new": True, "is_best": False}
    labels = frontier.with_constants(with_columns(ids(7), {"source": np.arange(7)}), constants)
    while (news := labels.filter(labels["is_new"])).num_rows:
        offers = frontier.extend_labels(joins.join(arcs, news, {"src": "id"}, "inner"), rules)
        old = frontier.with_constants(labels, {"is_new": False})
        labels = frontier.pruned(pa.concat_tables([offers.select(old.column_names), old]), rules)
    return [row for row in labels.to_pylist() if row["is_best"] and row["source"] != row["id"]]


def check_legs(method, journeys, edges, directed, way):
    for row in journeys:
        taken = [
            (x["src"], x["dst"], x["key"], x["departure"], x["departure"] + x["delay"])
            for x in row["legs"]
        ]
        pair, value = (row["source"], row["id"]), value_of(method, row)
        model.check_journey(method, pair, value, taken, edges, directed, way)


def in_blocks(asked, edges, sources, cuts):
    engine, edges = local_engine(1000), flow_of(edges)
    arcs, rules = distributed.arcs_and_rules(engine, asked, edges)
    types = distributed.result_types(edges, asked.with_legs)
    asked = replace(asked, rules=rules)
    return tables_of(blocks.best_journeys(engine, asked, arcs, cuts, flow_of(sources), types))


def test_journeys_through_blocks_of_time_agree_with_enumeration(monkeypatch):
    monkeypatch.setattr(sweep, "_FIRST_LABELS", 4)
    monkeypatch.setattr(blocks, "_FAN_OUT", 2)
    for seed in SEEDS[::5]:
        edges, directed, way = case(seed)
        expected, table = model.best_values(edges, directed, way), table_of(edges)
        for method, with_legs in product(METHODS, (False, True)):
            asked = question(method, directed, way, with_legs=with_legs)
            firsts = sorted(set(asked.traversal.arcs(table)["first"].to_pylist()))
            cuts = np.array(firsts[1 + seed % 2 :: 2], np.int64)
            rows = rows_of(in_blocks(asked, table, ids(7), cuts))
            found = [((row["source"], row["id"]), value_of(method, row)) for row in rows]
            assert sorted(found) == sorted(expected[method].items()), (seed, method)
            check_legs(method, rows if with_legs else [], edges, directed, way)


@pytest.mark.parametrize(("objective", "sources"), [(ARRIVAL, 200), (HOPS, 5)])
def test_blocks_of_time_agree_with_one_task_on_hubs_and_text_ids(monkeypatch, objective, sources):
    monkeypatch.setattr(blocks, "_SOURCES_PER_WORD", 100)
    edges, listed = hubs(8000, 400), pa.table({"id": map(str, range(sources))})
    edges = with_columns(edges, {end: edges[end].cast(pa.string()) for end in ("src", "dst")})
    asked = single_task.JourneyQuery(Traversal(3000, True), Rules(objective, 1))
    order = [("source", "ascending"), ("id", "ascending")]
    relayed, alone = (
        pa.concat_tables(map(by_source, tables)).sort_by(order)
        for tables in (
            in_blocks(asked, edges, listed, np.arange(5000, 100_000, 5000)),
            single_task.best_journeys(asked, ALL, edges, listed),
        )
    )
    assert relayed.num_rows > 100 * sources
    assert relayed.to_pydict() == alone.to_pydict()


def test_all_journeys_agree_with_enumeration(monkeypatch):
    monkeypatch.setattr(sweep, "_FIRST_LABELS", 4)
    pairs = 0
    for seed in SEEDS:
        edges, directed, way = case(seed)
        expected, table = model.best_values(edges, directed, way), table_of(edges)
        for method in METHODS:
            plain, traced = (question(method, directed, way, with_legs=x) for x in (False, True))
            journeys = rows_of(single_task.best_journeys(traced, ALL, table, ids(7)))
            values = rows_of(single_task.best_journeys(plain, ALL, table, ids(7)))
            for rows in (journeys, values, in_rounds(plain, table)):
                found = [((row["source"], row["id"]), value_of(method, row)) for row in rows]
                assert sorted(found) == sorted(expected[method].items()), (seed, method)
            check_legs(method, journeys, edges, directed, way)
            pairs += len(journeys)
    assert pairs > 30 * len(SEEDS)


def test_betweenness_agrees_with_enumeration():
    between = 0
    for seed in SEEDS:
        edges, directed, way = case(seed)
        edges = edges[:14]
        asked = question("fewest_hops", directed, way, counts=True)
        found = {
            r["id"]: r["value"]
            for r in rows_of(single_task.shares(asked, ALL, table_of(edges), ids(7)))
        }
        assert found == pytest.approx(model.betweenness(edges, directed, way)), seed
        between += len(found)
    assert between > len(SEEDS) / 2


def hubs(count=30_000, vertices=150):
    rng = np.random.default_rng(0)
    src, dst = (vertices * rng.random((2, count)) ** [[4], [1]]).astype(np.int64)
    start = rng.integers(0, 100_000, count)
    end = start + np.where(rng.random(count) < 0.002, 50_000, rng.integers(1, 40, count))
    return pa.table({"src": src, "dst": dst, "start": start, "end": end})


def test_the_index_finds_the_open_arcs():
    arcs = Traversal(1, True).arcs(hubs())
    for hub_degree in (0, network.HUB_DEGREE, OPEN):
        net = network.indexed(arcs, hub_degree).network
        for vertex, time in zip([0, 1, 2, 40] * 25, range(0, 100_000, 1000), strict=True):
            begun = np.searchsorted(net.first, time, "right")
            found = net.found[: network.open_arcs(net, vertex, begun, time)]
            is_open = (net.src == vertex) & (net.first <= time) & (net.last >= time)
            assert list(found) == list(np.flatnonzero(is_open))


@pytest.mark.parametrize("delay", [None, 0, 5000])
def test_many_sources_at_once_agree_with_one_at_a_time(delay):
    edges, sources = hubs(vertices=6000), ids(reach.WIDTH + 6)
    order = [("source", "ascending"), ("id", "ascending")]
    asked = (
        single_task.JourneyQuery(Traversal(delay, False), Rules(ARRIVAL, 0, w)) for w in (-1, 10**9)
    )
    together, alone = (
        pa.concat_tables(
            map(by_source, single_task.best_journeys(each, ALL, edges, sources))
        ).sort_by(order)
        for each in asked
    )
    assert together.num_rows > reach.ROWS
    assert together.equals(alone)


def test_long_periods_take_no_longer():
    edges = table_of(
        [(0, 1, 0, 1, 0), (1, 2, 0, None, 0), (2, 1, 0, None, 0), (2, 3, 0, 10**18, 0)]
    )
    asked = single_task.JourneyQuery(Traversal(1, True), Rules(HOPS, max_wait=0))
    assert [
        row["value"] for row in rows_of(single_task.best_journeys(asked, ALL, edges, ids(1)))
    ] == [
        1,
        2,
        3,
    ]


def test_endless_circling_and_extreme_times_are_refused(monkeypatch):
    monkeypatch.setattr(sweep, "_MAX_LABELS", 1 << 17)
    circle = [(0, 1, 0, 1, 0), (1, 2, 0, None, 0), (2, 1, 0, None, 0), (2, 3, 10**15, None, 0)]
    asked = single_task.JourneyQuery(Traversal(1, True), Rules(HOPS, max_wait=0), with_legs=True)
    with pytest.raises(KernelLimitError, match="going round edges"):
        list(single_task.best_journeys(asked, ALL, table_of(circle), ids(1)))
    with pytest.raises(KernelLimitError, match="between -2"):
        list(single_task.best_journeys(asked, ALL, table_of([(0, 1, 0, 2**62, 0)]), ids(1)))
