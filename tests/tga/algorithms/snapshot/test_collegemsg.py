"""CollegeMsg (Panzarasa, Opsahl, Carley) by month, against figures from pandas and NetworkX."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import tga
from physical.backends.functions import to_arrow
from tests.support.compare import tuples

# month, vertices, edges, top in-degree, centrality, components, of size > 2, largest, top rank
TABLE = [
    (4, 522, 1993, 32, 0.054300, 4, 1, 516, 8, 0.018672),
    (5, 1433, 13137, 114, 0.073309, 3, 1, 1429, 638, 0.007780),
    (6, 986, 3689, 38, 0.034851, 9, 3, 966, 713, 0.010086),
    (7, 548, 1566, 51, 0.088334, 12, 2, 525, 249, 0.025847),
    (8, 448, 1079, 31, 0.064250, 14, 3, 420, 105, 0.019198),
    (9, 367, 785, 40, 0.104012, 16, 6, 330, 1624, 0.038887),
    (10, 267, 429, 11, 0.035580, 21, 1, 227, 1713, 0.018146),
]


@pytest.fixture(scope="module")
def g(spark, collegemsg):
    return tga.read_events(collegemsg, resolution="1 month")


def by_month(frame):
    rows = to_arrow(frame).to_pandas()
    firsts = [datetime(2004, row[0], 1, tzinfo=UTC) for row in TABLE]
    return [rows[(rows.start <= first) & (first < rows.end)] for first in firsts]


def test_sizes(g):
    assert [(s.month, v, e) for s, _, v, e in tuples(g.timeline())] == [row[:3] for row in TABLE]


def test_centrality(g):
    months = by_month(tga.analyses.centrality(g).vertices)
    assert [(m.top.item(), round(m.centrality.item(), 6)) for m in months] == [
        r[3:5] for r in TABLE
    ]


def test_communities(g):
    months = by_month(g.connected_components().vertices)
    assert [m.component.nunique() for m in months] == [row[5] for row in TABLE]
    months = by_month(tga.analyses.communities(g).vertices)
    assert [(len(m), m["size"].max()) for m in months] == [row[6:8] for row in TABLE]


def test_pagerank(g):
    tops = [m.nlargest(1, "pagerank") for m in by_month(g.pagerank().vertices)]
    assert [(m.id.item(), round(m.pagerank.item(), 6)) for m in tops] == [row[8:] for row in TABLE]


def test_influence(g, collegemsg):
    log = pd.read_csv(collegemsg)
    log["month"] = pd.to_datetime(log.Timestamp, format="%m/%d/%y %I:%M %p").dt.to_period("M")
    edges = log[["Source", "Target", "month"]].drop_duplicates()
    ends = pd.concat([edges.assign(id=edges.Source, n=0), edges.assign(id=edges.Target, n=1)])
    expected = []
    for vertex, rows in ends.groupby(["id", "month"]).n.sum().reset_index().groupby("id"):
        days = rows.month.dt.days_in_month
        mean = np.average(rows.n, weights=days)
        expected.append((vertex, mean, np.average((rows.n - mean) ** 2, weights=days) ** 0.5))
    actual = tuples(tga.analyses.influence(g).vertices.select("id", "mean", "spread"))
    np.testing.assert_allclose(actual, expected, atol=1e-9)
