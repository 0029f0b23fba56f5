"""The blast radius of jobs, with and without the advised views.

The blast radius counts, for each pipeline, the jobs up to ten edges downstream.
"""

from collections.abc import Iterator
from functools import partial

import tga
from jobs.benchmark.lineage import BLAST_RADIUS, lineage
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options

_EVENTS_PER_JOB = 200, 50
_CHAT = "MATCH (a)-[*2]->(b) RETURN DISTINCT a.id AS a, b.id AS b"


def table(options: Options) -> Iterator[Line]:
    """On a cached graph, which is the best that a query can do without views."""
    repeats = options.repeats
    for events_per_job in _EVENTS_PER_JOB:
        vertices, edges = lineage(options.events // events_per_job)
        graph = tga.TGraph(vertices, edges, on_invalid="trust").cache()
        plain = time_query(partial(graph.match, BLAST_RADIUS), min(repeats, 2))
        with (advising := Stopwatch()):
            advice = tga.advise_views(graph, [BLAST_RADIUS])
        with (building := Stopwatch()):
            viewed = graph.with_views(advice)
        fast = time_query(partial(viewed.match, BLAST_RADIUS), repeats)
        ours, expected = (sorted(each.match(BLAST_RADIUS).collect()) for each in (viewed, graph))
        if ours != expected or not ours:
            raise AssertionError("the views change the result")
        cost = f"advice {advising.seconds:.0f} s, building {building.seconds:.0f} s"
        work = f"lineage: blast radius with views, {len(edges) / 1e6:.1f}M edges ({cost})"
        yield Outcome(work, str(fast), "tga without", str(plain), plain.seconds / fast.seconds, 10)
    yield "| graph | view | estimated rows | true rows | verdict |"
    yield "|---|---|--:|--:|---|"
    chat = tga.read_events(tga.examples.collegemsg(), resolution="1 month").cache()
    for name, own, given in (
        ("lineage", viewed, advice),
        ("CollegeMsg by month", chat, tga.advise_views(chat, _CHAT)),
    ):
        connectors = [each for each in given.candidates if each.kind != "summarizer"]
        sizes = own.with_views(connectors).views
        for each in connectors:
            figures = f"{each.rows:,} | {sizes[each.name]:,}"
            yield f"| {name} | {each.name} | {figures} | {each.verdict} |"
