"""The worked examples of "Temporal Graph Algebra" (Moffitt, Stoyanovich), by month of 2015."""

from datetime import date

import pandas as pd
import pytest

from tests.support.compare import tuples
from tga import TGraph, primitives


def month(number):
    return date(2015, number, 1)


def dated(rows, ids):
    return [(*row[:ids], month(row[ids]), month(row[ids + 1]), *row[ids + 2 :]) for row in rows]


def graph(vertices, properties, edges):
    return TGraph(
        pd.DataFrame(dated(vertices, 1), columns=["id", "start", "end", *properties]),
        pd.DataFrame(dated(edges, 2), columns=["src", "dst", "start", "end", "cnt"]),
    )


def check(g, vertices, edges):
    assert tuples(g.vertices) == dated(vertices, 1)
    assert tuples(g.edges) == dated(edges, 2)


@pytest.fixture(scope="module")
def t1(spark):
    vertices = [
        (1, 1, 7, "Alice", "Drexel"),
        (2, 2, 5, "Bob", None),
        (2, 5, 10, "Bob", "CMU"),
        (3, 1, 10, "Cathy", "Drexel"),
    ]
    return graph(vertices, ["name", "school"], [(1, 2, 2, 6, 3), (2, 3, 7, 10, 4)])


@pytest.fixture(scope="module")
def t2(spark):
    vertices = [
        (1, 2, 6, "Alice", "DB"),
        (2, 2, 4, "Bob", None),
        (2, 4, 6, "Bob", "DB"),
        (4, 2, 6, "Dave", "AI"),
    ]
    return graph(vertices, ["name", "group"], [(1, 2, 2, 4, 3), (4, 2, 4, 6, 2)])


def test_figure_3_union(t1, t2):
    vertices = [
        (1, 1, 2, "Alice", "Drexel", None),
        (1, 2, 6, "Alice", "Drexel", "DB"),
        (1, 6, 7, "Alice", "Drexel", None),
        (2, 2, 4, "Bob", None, None),
        (2, 4, 5, "Bob", None, "DB"),  # The figure has the school of these two rows swapped.
        (2, 5, 6, "Bob", "CMU", "DB"),
        (2, 6, 10, "Bob", "CMU", None),
        (3, 1, 10, "Cathy", "Drexel", None),
        (4, 2, 6, "Dave", None, "AI"),
    ]
    edges = [(1, 2, 2, 6, 3), (2, 3, 7, 10, 4), (4, 2, 4, 6, 2)]
    check(t1.union(t2, default="first"), vertices, edges)


def test_figure_4_node_creation_by_attribute(t1):
    check(
        t1.group_by("school", edge_agg={"cnt": "max"}, default="drop"),
        [("CMU", 5, 10, "CMU"), ("Drexel", 1, 10, "Drexel")],
        [("CMU", "Drexel", 7, 10, 4), ("Drexel", "CMU", 5, 6, 3)],
    )


def test_figure_5a_window_by_time(t1):
    check(
        t1.window("3 months", keep_vertices="all", default="first"),
        [(1, 1, 7, "Alice", "Drexel"), (2, 4, 10, "Bob", "CMU"), (3, 1, 10, "Cathy", "Drexel")],
        [(1, 2, 4, 7, 3), (2, 3, 7, 10, 4)],
    )


def test_figure_5b_window_by_change(t1):
    check(
        t1.window("3 changes", keep_vertices="all", default="first"),
        [(1, 1, 6, "Alice", "Drexel"), (2, 6, 10, "Bob", "CMU"), (3, 1, 10, "Cathy", "Drexel")],
        [(2, 3, 6, 10, 4)],
    )


def test_figure_17a_intersection(t1, t2):
    vertices = [
        (1, 2, 6, "Alice", "Drexel", "DB"),
        (2, 2, 4, "Bob", None, None),
        (2, 4, 5, "Bob", None, "DB"),
        (2, 5, 6, "Bob", "CMU", "DB"),
    ]
    check(t1.intersection(t2, default="first"), vertices, [(1, 2, 2, 4, 3)])


def test_figure_17b_difference(t1, t2):
    vertices = [
        (1, 1, 2, "Alice", "Drexel"),
        (1, 6, 7, "Alice", "Drexel"),
        (2, 6, 10, "Bob", "CMU"),
        (3, 1, 10, "Cathy", "Drexel"),
    ]
    check(t1.difference(t2), vertices, [(2, 3, 7, 10, 4)])


def test_resolve_example():
    rows = dated([(1, 2, 4, "Ann", 100), (1, 2, 3, "Ann", 200)], 1)
    salaries = pd.DataFrame(rows, columns=["id", "start", "end", "name", "sal"])
    resolved = primitives.resolve(salaries, "id", {"sal": "mean"})
    assert tuples(resolved) == dated([(1, 2, 3, ("Ann",), 150), (1, 3, 4, ("Ann",), 100)], 1)


def test_split_example(t1):
    pieces = [(1, 2, 2, 5, 3), (1, 2, 5, 6, 3), (2, 3, 7, 8, 4), (2, 3, 8, 10, 4)]
    assert tuples(primitives.split(t1.edges, "3 months", origin="2015-02")) == dated(pieces, 2)
