"""The manual's table of what each operator compiles to is what `explain()` shows."""

import re
from pathlib import Path

import pytest

import tga
from tests.support import plans
from tga.plan.steps import Primitive

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
ADDED_BY_THE_COMPILER = {"coalesce", "coalesce across blocks", "convert"}
PROGRAM = "x", "id", "neighbor.x", "min", "least(x, msg)"

CALLS = {
    "slice": lambda g: [g.slice(2, 4)],
    "filter_vertices": lambda g: [g.filter_vertices(c) for c in ("id > 'a'", g.vertices)],
    "filter_edges": lambda g: [g.filter_edges(c) for c in ("amount > 1", g.edges)],
    "filter_triplets": lambda g: [g.filter_triplets("src.team = dst.team")],
    "map_vertices": lambda g: [g.map_vertices(x=1)],
    "map_edges": lambda g: [g.map_edges(x=1)],
    "reverse": lambda g: [g.reverse()],
    "aggregate": lambda g: [g.aggregate("x", "neighbor.team", "count", default=0)],
    "union": lambda g: [g.union(g), g.union(g, default="drop")],
    "intersection": lambda g: [g.intersection(g), g.intersection(g, default="drop")],
    "difference": lambda g: [g.difference(g), g.difference(g, edges_only=True)],
    "group_by": lambda g: [g.group_by("team")],
    "window": lambda g: [g.window(3, "all"), g.window(3, default="drop")],
    "rolling": lambda g: [g.rolling(3, 2), g.rolling(3, 2, default="drop")],
    "track": lambda g: [g.track("team")],
    "create_edges": lambda g: [g.create_edges(g.edges)],
    "pregel": lambda g: [g.pregel(*PROGRAM)],
    "degree": lambda g: [g.degree()],
}


def documented():
    section = PAGE.read_text("utf-8").split("## What each operator compiles to")[1].split("\n#")[0]
    rows = (line.split("|")[1:3] for line in section.splitlines() if line.startswith("| `"))
    names = ([re.findall("`(.*?)`", cell) for cell in row] for row in rows)
    return {operator: set(primitives) for operators, primitives in names for operator in operators}


def test_every_row_is_tried():
    assert documented().keys() == CALLS.keys()


@pytest.mark.parametrize("operator", CALLS)
@pytest.mark.stress
def test_explain_agrees(operator, spark):
    g, shown = tga.examples.tiny(), set()
    for representation in ("ve", "rg", "og", "hg"):
        for result in CALLS[operator](g.using(representation)):
            for name, _, label in plans.steps(result):
                if name == operator:
                    shown.add(
                        max((p.value for p in Primitive if label.startswith(p.value)), key=len)
                    )
    assert shown - ADDED_BY_THE_COMPILER == documented()[operator]
