"""Random operators, applied alike to a graph and its model.

Each leaves the vertices with `a` and `s`, and the edges with `w`, so any can follow any other.
"""

import random
from dataclasses import dataclass, replace

from pyspark.sql import functions as F

from tests.support import model_time
from tests.support.graphs import STEPS, World, edge_table, random_edges, random_graph
from tests.support.model import Model
from tga import TGraph

SAME_TYPE = ["min", "max", "any", "first", "last"]
WHOLE = [*SAME_TYPE, "sum", "count"]


@dataclass(frozen=True)
class Pair:
    graph: TGraph
    model: Model
    world: World

    def then(self, graph, model):
        return replace(self, graph=graph, model=model)


def known(*values):
    return all(value is not None for value in values)


def slice_(p, rng):
    start, end = (
        p.world.time(rng.choice([None, *steps])) for steps in ([1, 3, 6], [8, 12, STEPS + 2])
    )
    return p.then(p.graph.slice(start, end), p.model.slice(start, end))


def filter_vertices(p, rng):
    cut, left_out = p.world.time(rng.randint(2, 6)), p.world.id(5)
    cond, holds = rng.choice(
        [
            ("a is null or a != 2", lambda v, _: v.a != 2),
            (F.col("s") != "q", lambda v, _: v.s not in (None, "q")),
            (F.col("id") != left_out, lambda v, _: v.id != left_out),
            (
                F.col("end").isNull() | (F.col("end") > cut),
                lambda v, _: v.end is None or v.end > cut,
            ),
        ]
    )
    return p.then(p.graph.filter_vertices(cond), p.model.filter("vertices", holds))


def filter_edges(p, rng):
    cut = p.world.time(rng.randint(8, 13))
    cond, holds = rng.choice(
        [
            ("w < 5", lambda e, _: known(e.w) and e.w < 5),
            ("src <> dst", lambda e, _: e.src != e.dst),
            (F.col("start") < cut, lambda e, _: e.start < cut),
        ]
    )
    return p.then(p.graph.filter_edges(cond), p.model.filter("edges", holds))


def filter_triplets(p, rng):
    cond, holds = rng.choice(
        [
            ("not (src.s <=> 'q')", lambda t: t.src.s != "q"),
            (
                "coalesce(src.a <= dst.a + edge.w, true)",
                lambda t: not known(t.src.a, t.dst.a, t.edge.w) or t.src.a <= t.dst.a + t.edge.w,
            ),
            ("src.start <= dst.start", lambda t: t.src.start <= t.dst.start),
            ("start = edge.start", lambda t: t.start == t.edge.start),
        ]
    )
    return p.then(p.graph.filter_triplets(cond), p.model.filter_triplets(holds))


def map_vertices(p, rng):
    name, expr, function = rng.choice(
        [
            ("a", "a % 2", lambda v: v.a and v.a % 2),
            ("s", F.lit("p"), lambda v: "p"),
            ("a", "case when end is null then 1 else a end", lambda v: 1 if v.end is None else v.a),
            ("s", "concat(s, a)", lambda v: f"{v.s}{v.a}" if known(v.s, v.a) else None),
        ]
    )
    return p.then(p.graph.map_vertices(**{name: expr}), p.model.map("vertices", **{name: function}))


def map_edges(p, rng):
    expr, function = rng.choice(
        [
            ("least(w, 2)", lambda e: min(e.w, 2) if known(e.w) else 2),
            ("if(end is null, 5, w)", lambda e: 5 if e.end is None else e.w),
        ]
    )
    return p.then(p.graph.map_edges(w=expr), p.model.map("edges", w=function))


def aggregate(p, rng):
    message, send = rng.choice(
        [("edge.w", lambda t: t.edge.w), ("neighbor.a", lambda t: t.neighbor.a), ("1", lambda t: 1)]
    )
    where, holds = rng.choice(
        [(None, None), ("not vertex.s <=> neighbor.s", lambda t: t.vertex.s != t.neighbor.s)]
    )
    agg, direction = rng.choice(WHOLE), rng.choice(["in", "out", "both"])
    default = rng.choice([None, 0])
    return p.then(
        p.graph.aggregate("a", message, agg, direction, where, default),
        p.model.aggregate("a", send, agg, direction, holds, default),
    )


def aggregations(rng):
    return {
        "vertex_agg": {"a": rng.choice(WHOLE)},
        "edge_agg": {"w": rng.choice([*WHOLE, ("*", "count")])},
        "default": rng.choice(SAME_TYPE),
    }


def second(p, rng):
    """Another graph, or a part of the same one."""
    if rng.random() < 0.4:
        return rng.choice([slice_, filter_vertices])(p, rng)
    seed, multi = rng.randrange(10**6), rng.random() < 0.3
    return p.then(*random_graph(seed, p.world, directed=p.model.directed, multi=multi))


def union(p, rng):
    other, how = second(p, rng), aggregations(rng)
    return p.then(p.graph.union(other.graph, **how), p.model.merge(other.model, False, **how))


def intersection(p, rng):
    other, how = second(p, rng), aggregations(rng)
    return p.then(p.graph.intersection(other.graph, **how), p.model.merge(other.model, True, **how))


def difference(p, rng):
    other, edges_only = filter_vertices(second(p, rng), rng), rng.random() < 0.5
    return p.then(
        p.graph.difference(other.graph, edges_only), p.model.difference(other.model, edges_only)
    )


def group_by(p, rng):
    how, key = aggregations(rng), "s" if p.world.text_ids else "a"
    if key == "a":
        how["vertex_agg"] = {}
    return p.then(p.graph.group_by(key, **how), p.model.group_by(key, **how))


def window(p, rng):
    size = rng.choice([*p.world.sizes, "2 changes", "3 changes", "lifetime"])
    how = aggregations(rng) | {
        "keep_vertices": rng.choice(["exists", "exists", "most", 0.25, "all"]),
        "keep_edges": rng.choice(["exists", "exists", "most", 0.25]),
        "origin": p.world.time(rng.choice([None, 2])) if size in p.world.sizes else None,
    }
    origin = how.pop("origin")
    if p.graph.grain is not None:  # The model knows no grains; the tests on events use pandas.
        how["vertex_agg"], how["edge_agg"] = {"a": "max"}, {"w": "last"}
    return p.then(
        p.graph.window(size, **how, origin="start" if origin is None else origin),
        model_time.window(p.model, size, **how, origin=origin, zone=p.world.zone),
    )


def create_edges(p, rng):
    rows = [row for _ in range(2) for row in random_edges(rng, p.world, 14, 25, open_ends=True)]
    agg = {"w": rng.choice(WHOLE)}
    return p.then(
        p.graph.create_edges(edge_table(rows, p.world), edge_agg=agg),
        p.model.create_edges(rows, agg),
    )


def degree(p, rng):
    direction = rng.choice(["in", "out", "both"])
    return p.then(p.graph.degree(direction, name="a"), p.model.degree(direction, name="a"))


def components(p, rng):
    if p.world.text_ids:
        return p.then(p.graph.connected_components(name="s"), p.model.connected_components("s"))
    return p.then(  # The extreme ids would overflow a later sum.
        p.graph.connected_components(name="a").map_vertices(a="pmod(a, 5)"),
        p.model.connected_components("a").map("vertices", a=lambda v: v.a % 5),
    )


OPERATORS = [
    *(slice_, filter_vertices, filter_edges, filter_triplets, map_vertices, map_edges, aggregate),
    *(union, intersection, difference, group_by, window, create_edges, degree, components),
]


def random_chain(seed, world, length, representations=()):
    """A pair after some operators, and their names. The last is one that the rules move."""
    rng = random.Random(seed)
    flags = {"directed": rng.random() < 0.7, "multi": rng.random() < 0.3}
    pair = Pair(*random_graph(seed, world, open_ends=rng.random() < 0.7, **flags), world)
    operators = [OPERATORS[seed % len(OPERATORS)], *rng.choices(OPERATORS, k=length - 2)]
    rng.shuffle(operators)
    operators.append(rng.choice([slice_, slice_, filter_vertices, filter_edges]))
    for operator in operators:
        if representations:  # Distributed analytics are too slow for this, and tested apart.
            is_analytic = operator in (degree, components)
            allowed = [r for r in representations if not is_analytic or r not in ("ve", "og")]
            pair = pair.then(pair.graph.using(rng.choice(allowed)), pair.model)
        pair = operator(pair, rng)
    return pair, [operator.__name__ for operator in operators]
