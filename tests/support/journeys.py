"""Journeys and top paths by exhaustive enumeration. An edge is (src, dst, start, end, key)."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

INF = float("inf")


@dataclass(frozen=True)
class Way:
    """The options of a journey."""

    traversal: str = "presence"
    delay: int | None = None
    order: str = "succeeds"
    max_wait: int | None = None
    start: int | None = None
    end: int | None = None

    def can_follow(self, before, after):
        (_, _, _, left, arrived), (_, _, _, leaves, arrives) = before, after
        if self.order == "overlaps":
            return left < leaves < arrived < arrives
        wait = leaves - arrived
        longest = INF if self.max_wait is None else self.max_wait
        return (self.order == "strictly_succeeds") <= wait <= longest

    def legs(self, edges, directed, horizon):
        """Every (src, dst, edge, departure, arrival) that leaves before the horizon."""
        lower = -INF if self.start is None else self.start
        upper = INF if self.end is None else self.end
        delay, legs = 1 if self.delay is None else self.delay, set()
        for edge in edges:
            src, dst, start, end, _ = edge
            if self.traversal == "trip":
                times = [] if end is None else [(start, end)]
            else:
                times = [(t, t + delay) for t in range(start, horizon if end is None else end)]
            for a, b in {(src, dst)} if directed else {(src, dst), (dst, src)}:
                legs |= {(a, b, edge, t, u) for t, u in times if lower <= t < upper and u <= upper}
        return legs


def random_way(rng):
    traversal = rng.choice(["presence", "trip"])
    orders = ["succeeds", "succeeds", "strictly_succeeds"] + ["overlaps"] * (traversal == "trip")
    return Way(
        traversal,
        rng.choice([None, 0, 0, 2]) if traversal == "presence" else None,
        rng.choice(orders),
        rng.choice([None, None, 0, 1, 3]),
        rng.choice([None, None, 0, 3]),
        rng.choice([None, None, 7, 10]),
    )


def random_edges(rng, vertices, count, directed, first=0):
    """Coalesced edges with ties, parallel ones, loops and open ends."""
    longest, rows = rng.choice([1, 3, 7]), defaultdict(list)
    for _ in range(count):
        ends = [first + rng.randrange(vertices) for _ in range(2)]
        start = rng.randrange(-2, 9)
        end = INF if rng.random() < 0.08 else start + rng.randint(1, longest)
        rows[(*(ends if directed else sorted(ends)), rng.randrange(2))].append((start, end))
    return [
        (src, dst, start, None if end == INF else end, key)
        for (src, dst, key), periods in rows.items()
        for start, end in merged(periods)
    ]


def merged(periods):
    result = []
    for start, end in sorted(periods):
        if result and start <= result[-1][1]:
            result[-1][1] = max(result[-1][1], end)
        else:
            result.append([start, end])
    return result


LAST_CHANGE, HORIZON = 16, 36


def _followers(legs, way):
    leaving = defaultdict(list)
    for leg in legs:
        leaving[leg[0]].append(leg)
    return {leg: [x for x in leaving[leg[1]] if way.can_follow(leg, x)] for leg in legs}


def best_values(edges, directed, way):
    """By method, the best value for each pair, from all journeys after each first leg."""
    legs = way.legs(edges, directed, HORIZON)
    followers, values = _followers(legs, way), defaultdict(lambda: defaultdict(list))
    for first in legs:
        if first[3] > LAST_CHANGE + 1:
            continue
        hops, travel, news = {first: 1}, {first: first[4] - first[3]}, [first]
        for leg in news:
            for later in followers[leg]:
                spent = travel[leg] + later[4] - later[3]
                if later not in hops or spent < travel[later]:
                    hops.setdefault(later, hops[leg] + 1)
                    travel[later] = spent
                    news.append(later)
        for last in hops:
            if last[1] != first[0]:
                pair = first[0], last[1]
                values["earliest_arrival"][pair].append(last[4])
                values["latest_departure"][pair[::-1]].append(first[3])
                values["fastest"][pair].append(last[4] - first[3])
                values["shortest_travel"][pair].append(travel[last])
                values["fewest_hops"][pair].append(hops[last])
    best = defaultdict(dict)
    for method, by_pair in values.items():
        for pair, found in by_pair.items():
            best[method][pair] = max(found) if method == "latest_departure" else min(found)
    for pair, departure in best["latest_departure"].items():
        best["latest_departure"][pair] = None if departure > LAST_CHANGE else departure
    return best


def check_journey(method, pair, value, taken, edges, directed, way):
    """`taken` lists (src, dst, key, departure, arrival)."""
    ends = pair[::-1] if method == "latest_departure" else pair
    assert (taken[0][0], taken[-1][1]) == ends
    assert all(before[1] == after[0] for before, after in pairwise(taken))
    legs = {(a, b, edge[4], t, u) for a, b, edge, t, u in way.legs(edges, directed, HORIZON)}
    if value is None:
        assert all((*leg[:3], HORIZON - 1) in {x[:4] for x in legs} for leg in taken)
        return
    assert set(taken) <= legs
    assert all(way.can_follow(before, after) for before, after in pairwise(taken))
    assert value == {
        "earliest_arrival": taken[-1][4],
        "latest_departure": taken[0][3],
        "fastest": taken[-1][4] - taken[0][3],
        "shortest_travel": sum(leg[4] - leg[3] for leg in taken),
        "fewest_hops": len(taken),
    }[method]  # fmt: skip


def _reachable(legs, followers):
    news = legs
    while news := {later for leg in news for later in followers[leg]} - legs:
        legs = legs | news
    return {leg[1] for leg in legs}


def betweenness(edges, directed, way, sources=None):
    """From every sequence of edges that can be travelled and is as short as any for its pair."""
    legs = way.legs(edges, directed, HORIZON)
    followers, result = _followers(legs, way), defaultdict(float)
    for source in {leg[0] for leg in legs if sources is None or leg[0] in sources}:
        level, reached, seen = defaultdict(set), {source}, set()
        for leg in legs:
            if leg[0] == source:
                level[leg[:3],].add(leg)
        targets = _reachable({leg for leg in legs if leg[0] == source}, followers)
        while targets - reached:
            ending = defaultdict(list)
            for sequence in level:
                ending[sequence[-1][1]].append(sequence)
            for target in set(ending) - reached:
                for sequence in ending[target]:
                    for _, vertex, _ in sequence[:-1]:
                        result[vertex] += 1 / len(ending[target])
            reached |= set(ending)
            seen = seen.union(*level.values())
            longer = defaultdict(set)
            for sequence, lasts in level.items():
                for later in {x for leg in lasts for x in followers[leg]} - seen:
                    longer[*sequence, later[:3]].add(later)
            level = longer
    return dict(result)


KINDS = {
    "continuous": (
        lambda path, edge: max(path[0], edge[0]) < min(path[1], edge[1]),
        lambda path, edge: (max(path[0], edge[0]), min(path[1], edge[1])),
    ),
    "pairwise": (lambda path, edge: max(path[0], edge[0]) < min(path[1], edge[1]), lambda _, e: e),
    "consecutive": (lambda path, edge: path[1] <= edge[0], lambda _, edge: edge),
}


def all_paths(arcs, sources, targets, kind, lengths, simple):
    """In order, each (weight, start, end, vertices, arcs). An arc ends with its weight; the ends of
    periods are numbers. `sources` and `targets` list (id, start, end)."""
    can_follow, next_period = KINDS.get(kind, kind)
    is_continuous, found = kind == "continuous", []

    def chosen(vertices, vertex, period):
        common = [(max(period[0], s), min(period[1], e)) for v, s, e in vertices if v == vertex]
        common = [(start, end) for start, end in common if start < end]
        return common if is_continuous else [period] * bool(common)

    def extend(taken, period):
        vertices = (taken[0][0], *(arc[1] for arc in taken))
        if simple and len(set(vertices)) < len(vertices):
            return
        if len(taken) >= lengths[0]:
            weight, span = 0, (min(arc[2] for arc in taken), max(arc[3] for arc in taken))
            for arc in taken:
                weight += arc[-1]
            for common in chosen(
                targets, vertices[-1], period if is_continuous else taken[-1][2:4]
            ):
                found.append((weight, *(common if is_continuous else span), vertices, taken))
        for arc in arcs if len(taken) < lengths[1] else []:
            if arc[0] == vertices[-1] and can_follow(period, arc[2:4]):
                extend((*taken, arc), next_period(period, arc[2:4]))

    for arc in arcs:
        for period in chosen(sources, arc[0], arc[2:4]):
            extend((arc,), period)
    return sorted(found, key=lambda path: (path[0], len(path[3]), path[3], path[4], path[1]))
