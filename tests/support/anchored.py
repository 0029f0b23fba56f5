"""Small graphs with hubs, ties and changing vertices, and random queries from a few of those."""

import random
from datetime import UTC, datetime, timedelta
from functools import cache

import pandas as pd
import pytest

import tga
from tests.support.matcher import labelled_graph
from tga.query.index.plan import IndexPlan
from tga.store.format import index

VERTICES = 9


def day(number):
    return datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=number)


def events(seed, count=26, ids=int, time=int):
    """Vertex 0 is a hub. Some events are at one time, and some are equal in every column."""
    rng = random.Random(seed)

    def end():
        return ids(0 if rng.random() < 0.2 else rng.randrange(VERTICES))

    rows = [(end(), end(), time(rng.randrange(12)), rng.choice([1, 2, 3])) for _ in range(count)]
    return pd.DataFrame(rows + rows[:3], columns=["src", "dst", "time", "w"])


def changing_vertices(seed):
    rng = random.Random(seed)
    cuts = [(v, rng.randrange(1, 11)) for v in range(VERTICES)]
    rows = [(v, s, e, rng.randrange(2)) for v, cut in cuts for s, e in ((0, cut), (cut, 40))]
    return pd.DataFrame(rows, columns=["id", "start", "end", "a"])


def from_events(*arguments, **options):
    return tga.TGraph.from_events(*arguments, **options)


GRAPHS = {
    "states": lambda: labelled_graph(11, False, edges=22)[0].unpersist(),
    "undirected states": lambda: labelled_graph(12, True, False, edges=20)[0].unpersist(),
    "log": lambda: from_events(events(1)),
    "log of text and times": lambda: from_events(events(2, ids="v{}".format, time=day)),
    "undirected log": lambda: from_events(events(3, 14), directed=False),
    "log with vertices": lambda: from_events(events(4), vertices=changing_vertices(4)),
    "totals": lambda: from_events(events(5), resolution=3, edge_agg={"w": "sum"}),
    "lasting": lambda: from_events(events(6), duration=4, edge_agg={"w": "max"}),
}


@cache
def in_home(kind, home, parent):
    """One of the graphs as it was read, cached, or stored with an index in a folder of `parent`."""
    graph, folder = GRAPHS[kind](), parent / f"{kind} {home}"
    if home in ("as read", "cached", "cached in Spark"):
        return graph if home == "as read" else graph.cache()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(index, "_UNINDEXED_ROWS", 0)
        if home == "saved":
            graph.save(folder)
            return tga.load(folder)
        cut = 6 if graph._node.schema.time.is_integer else "2024-01-07"
        tga.Store(folder).merge(graph.slice(end=cut))
    tga.Store(folder).merge(graph.slice(start=cut))
    return tga.load(folder)


def anchored_query(seed, graph):
    """A query whose patterns start from given vertices, and whose rows are fully determined."""
    rng, schema = random.Random(seed), graph._node.schema
    has_labels, has_values = "label" in schema.edges.types, "a" in schema.vertices.types
    in_days = not schema.time.is_integer

    def vertex_id():
        number = rng.randrange(VERTICES)
        return f"'v{number}'" if schema.id_type.simpleString() == "string" else number

    def length(ticks):
        return f"{ticks} DAYS" if in_days else ticks

    def edge(name, inside=""):
        label = rng.choice(["", "", ":x"]) if has_labels else ""
        return rng.choice(["-[{}]->", "-[{}]->", "<-[{}]-", "-[{}]-"]).format(name + label + inside)

    def some(choices, share=0.25):
        return [each for each in choices if rng.random() < share]

    mode = rng.choice(["", "", "CONSECUTIVE", "CONTINUOUS", "PAIRWISE"])
    mode += f" WITHIN {length(5)}" * (rng.random() < 0.25)
    start = rng.choice([f"a.id = {vertex_id()}", f"a.id IN [{vertex_id()}, {vertex_id()}]"])
    tests, items = [start], ["a.id", "c.id"]
    if has_values:
        tests += some(["c.a = 1", "a.a IS NOT NULL"])
        items += some(["c.a", "a.a"])
    kind = rng.choice(
        ["hops", "hops", "hops", "ring", "bounded", "unbounded", "shortest", "shortest"]
    )
    each_hop = rng.choice(["", "", " WHERE e.w < 3", " WHERE e.w >= previous.w"])
    if kind in ("hops", "ring"):
        pattern = f"(a){edge('e')}(b){edge('f')}(c)" + f"{edge('g')}(a)" * (kind == "ring")
        later = f"f.start <= e.start + {'INTERVAL ' * in_days}{length(4)}"
        tests += some([later, "e.start < f.start", "f.w * 2 > e.w", "abs(f.w) <> 2", "a <> c"])
        items += some(["e.w", "f.start", "b.id", "f.end", "b.start"])
    elif kind == "bounded":
        pattern = f"p = (a){edge('e', f'*{rng.randrange(2)}..3{each_hop}')}(c)"
        items += some(["length(p)", "e.w", "[x IN nodes(p) | x.id]"])
        tests += some(["all(x IN relationships(p) WHERE x.w <> 2)"])
    elif kind == "unbounded":
        mode = rng.choice(["CONSECUTIVE", "CONTINUOUS"])
        pattern = f"(a){edge('e', f'*{each_hop}')}(c)"
    else:
        function = rng.choice(["shortestPath", "allShortestPaths"])
        pattern = f"p = {function}((a){edge('e', f'*..4{each_hop}')}(c))"
        tests += some([f"c.id = {vertex_id()}"], 0.75)
        items += ["length(p)", *some(["e.w", "[x IN nodes(p) | x.id]"])]
    columns = ", ".join(f"{item} AS x{number}" for number, item in enumerate(items))
    first = f"MATCH {mode} {pattern} WHERE {' AND '.join(tests)}"
    if kind == "unbounded":
        return f"{first} RETURN DISTINCT {columns}"
    onward = f"(c){edge('h')}(d)"
    endings = [
        f"RETURN {columns}",
        f"RETURN {columns}",
        f"RETURN DISTINCT {columns}",
        f"RETURN {columns}, count(*) AS n",
        f"MATCH {onward} RETURN a.id, count(DISTINCT d.id), sum(h.w), min(h.start), avg(h.w)",
        f"OPTIONAL MATCH {onward} WHERE h.w = 1 RETURN {columns}, d.id, h.w",
        "WITH c.id AS x, count(*) AS n ORDER BY n DESC, x SKIP 1 LIMIT 3 WHERE n > 0 RETURN x, n",
        f"WITH c WHERE EXISTS {{ {onward} }} RETURN c.id, count(*)",
    ]
    if not mode and kind != "shortest":
        endings.append("RETURN c.id, count(*) AS n OVER TIME")
    return f"{first} {rng.choice(endings)}"


def watch_lookups(monkeypatch):
    """A list that gets, for each pattern that tries the index, whether it stayed in its budget."""
    outcomes, matches = [], IndexPlan.matches

    def watched(plan):
        outcomes.append((found := matches(plan)) is not None)
        return found

    monkeypatch.setattr(IndexPlan, "matches", watched)
    return outcomes
