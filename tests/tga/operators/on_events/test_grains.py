from datetime import date, timedelta

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import RENT, TOTAL, by_month, payments, values
from tga import TGraph

JANUARY, FEBRUARY, MARCH, APRIL = (date(2024, month, 1) for month in (1, 2, 3, 4))


def total(graph, side="edges", name="amount"):
    argument = "edge_agg" if side == "edges" else "vertex_agg"
    return values(getattr(graph.flatten(**{argument: {name: "sum"}}), side), name)


def test_rent_counts_once_for_each_month():
    g = by_month()
    assert values(g.edges) == [900] * 3
    functions = {name: ("amount", name) for name in ("sum", "count", "mean", "stddev", "list")}
    year = g.window("1 year", edge_agg=functions | {"months": ("*", "count")})
    assert tuples(year.edges)[0][4:] == (2700, 3, 900.0, 0.0, (900, 900, 900), 3)
    assert total(g) == [2700]
    assert "would count a grain" in g.using("hg").flatten(edge_agg=TOTAL).explain()


def test_what_is_computed_from_rent_counts_too():
    g = by_month().map_edges(cents="100 * amount", one=1, days="datediff(end, start)")
    sums = dict.fromkeys(["cents", "one", "days"], "sum")
    assert tuples(g.flatten(edge_agg=sums, default="drop").edges)[0][4:] == (270_000, 3, 91)
    got = g.aggregate("got", "edge.amount", "sum").degree("in")
    year = got.window("1 year", vertex_agg={"got": "sum", "degree": "sum"})
    assert tuples(year.vertices.select("id", "got", "degree")) == [("a", None, 0), ("b", 2700, 3)]
    assert total(by_month().summarize(superedges=True, edge_agg=TOTAL)) == [2700]


def test_values_that_came_with_periods_count_once():
    accounts = pd.DataFrame({"id": ["a", "b"], "credit": [50, 70]})
    g = by_month(vertices=accounts).aggregate("got", "edge.amount", "sum", default=0)
    sums = {"credit": "sum", "got": "sum", "n": ("*", "count")}
    flat = g.flatten(vertex_agg=sums).vertices.select("id", "credit", "got", "n")
    assert tuples(flat) == [("a", 50, 0, 1), ("b", 70, 2700, 1)]
    lasting = TGraph.from_events(RENT, duration="forever", default="max")
    assert (lasting.grain, total(lasting)) == (None, [900])
    plain = TGraph(None, by_month().edges)
    assert (plain.grain, total(plain)) == (None, [900])
    assert total(by_month().create_edges(by_month().edges, edge_agg=TOTAL)) == [900]


def test_the_grain_shows_and_survives_operators():
    g, later = by_month(), by_month().slice("2024-02")
    assert g.filter_edges("amount > 1").pagerank().union(g).group_by().cache().grain == "1 month"
    assert g.window("1 quarter").grain == "1 quarter"
    assert later.window("1 year", origin="start").grain == "1 year from 2024-02-01"
    assert later.window("1 year").grain == "1 year"
    assert (g.flatten().grain, g.window("2 changes").grain) == ("lifetime", "2 changes")
    assert g.union(TGraph.from_events(RENT, resolution="1 week")).grain is None
    assert TGraph.from_events(RENT).grain == "1 day"
    instants = RENT.assign(time=pd.to_datetime(RENT.time))
    assert TGraph.from_events(instants).grain == "1 microsecond"
    assert TGraph.from_events(instants, resolution=timedelta(minutes=90)).grain == "90 minutes"
    assert TGraph.from_events(RENT.assign(time=[1, 2, 3]), resolution=10).grain == 10


def test_windows_are_the_grain_of_their_result():
    lease = pd.DataFrame([("a", "b", JANUARY, APRIL, 900)], columns=list(by_month().edges.columns))
    monthly = TGraph(None, lease).window("1 month", edge_agg=TOTAL)
    assert (values(monthly.edges), total(monthly)) == ([900], [2700])
    assert total(monthly.window("1 change", edge_agg=TOTAL)) == [2700]


def test_a_declared_grain():
    odd = by_month().slice("2024-02").window("2 months", origin="2024-02", edge_agg=TOTAL)
    again = TGraph(odd.vertices, odd.edges, grain=odd.grain)
    assert (again.grain, total(again)) == ("2 months from 2024-02-01", [1800])
    edges = by_month().edges
    assert total(TGraph(None, edges, grain="1 month")) == [2700]
    with pytest.raises(tga.IntegrityError, match="(?s)1 month from.*inside a grain .1 year"):
        TGraph(None, edges, grain="1 year")
    with pytest.raises(tga.IntegrityError, match="(?s)key=True.*an edge has equal rows"):
        TGraph(None, edges.union(edges), grain="1 month")
    with pytest.raises(tga.ArgumentError, match="grain cannot be 'monthly'"):
        TGraph(None, edges, grain="monthly")


@pytest.mark.parametrize("representation", ["auto", "rg", "og"])
def test_months_hold_different_numbers_of_days(representation):
    days = pd.date_range("2023-12-30", "2024-06-02").date
    g = TGraph.from_events(pd.DataFrame({"src": 1, "dst": 2, "time": days, "amount": 10}))
    months = g.window("1 month", origin="calendar", edge_agg=TOTAL).using(representation)
    got = months.aggregate("got", "edge.amount", "sum").vertices.where("id = 2")
    assert values(got, "got") == [20, 310, 290, 310, 300, 310, 20]


def test_an_open_row_stays_open():
    rows = pd.DataFrame(
        {"src": [1, 3], "dst": 2, "start": JANUARY, "end": [None, MARCH], "amount": [10, 1]}
    )
    months = TGraph(None, rows, grain="1 day").window("1 month", edge_agg=TOTAL)
    assert tuples(months.edges.where("src = 1").select("end", "amount")) == [
        (None, 310),
        (FEBRUARY, 310),
        (MARCH, 290),
    ]
    staying = by_month(vertices="since_first").aggregate("got", "edge.amount", "sum", default=0)
    assert total(staying, "vertices", "got") == [0, 2700]


def test_a_grain_that_straddles_two_windows_is_refused():
    def weeks(*days):
        log = payments(*(("a", "b", day, 100) for day in days))
        return TGraph.from_events(log, resolution="1 week", edge_agg=TOTAL)

    def months(graph, function="sum"):
        return graph.window("1 month", origin="calendar", edge_agg={"amount": function}).edges

    measured = TGraph(None, weeks("01-23", "02-01").edges, grain="1 week")
    assert values(months(measured, "mean")) == [100.0]
    for cut in (
        lambda: months(weeks("01-23", "02-01"), "max"),
        lambda: months(measured),
        lambda: by_month().flatten(None, "2024-02-15").edges,
        lambda: total(by_month().slice("2024-01-15")),
        lambda: total(measured.slice("2024-01-24")),
    ):
        with pytest.raises(tga.ArgumentError, match="Cannot divide 'amount'"):
            cut()


def test_a_change_inside_a_grain_loses_no_money_and_makes_none():
    moved = date(2024, 2, 10)
    accounts = pd.DataFrame(
        [("a", JANUARY, moved, "Oslo"), ("a", moved, APRIL, "Rome"), ("b", JANUARY, APRIL, "Oslo")],
        columns=["id", "start", "end", "city"],
    )
    g = by_month(vertices=accounts)
    paid = g.aggregate("paid", "edge.amount", "sum", "out", default=0)
    assert total(paid, "vertices", "paid") == [0, 2700]
    for cut in (g.group_by("city"), g.filter_vertices("id = 'b' OR city = 'Rome'")):
        with pytest.raises(Exception, match="would cut it"):
            total(cut)


def test_each_value_keeps_its_own_grain_in_a_union():
    calls = payments(*(("a", "b", f"01-0{day}", 1) for day in (1, 2))).rename(
        columns={"amount": "n"}
    )
    both = by_month().union(TGraph.from_events(calls))
    flat = both.flatten(edge_agg={"amount": "sum", "n": "sum"})
    assert tuples(flat.edges.select("amount", "n")) == [(2700, 2)]
    assert total(by_month().union(by_month(), edge_agg=TOTAL)) == [5400]
    mixed = by_month().union(TGraph(None, by_month().edges), edge_agg=TOTAL)
    with pytest.raises(tga.ArgumentError, match="do not share a grain"):
        total(mixed)


def test_calendar_windows():
    log = payments(("a", "b", "01-20", 1), ("a", "b", "02-10", 2), ("a", "b", "04-01", 4))
    g = TGraph.from_events(log)
    assert values(g.window("1 month", edge_agg=TOTAL, origin="start").edges) == [3, 4]
    starts = {
        "1 week": [date(2024, 1, 15), date(2024, 2, 5), APRIL],
        "1 month": [JANUARY, FEBRUARY, APRIL],
        "1 quarter": [JANUARY, APRIL],
        "1 year": [JANUARY],
    }
    for size, expected in starts.items():
        assert values(g.window(size, origin="calendar", edge_agg=TOTAL).edges, "start") == expected
    times = pd.to_datetime(["2024-01-20", "2024-02-10"])
    rows = pd.DataFrame({"start": times[:1], "end": times[1:]})
    pieces = tga.primitives.split(rows, "1 month", "calendar", "Asia/Tokyo")
    assert str(values(pieces, "end")[0]) == "2024-01-31 15:00:00+00:00"
    with pytest.raises(tga.ArgumentError, match="unless it is 'calendar'"):
        g.window("1 month", origin="calender")


def test_by_period():
    g = by_month().aggregate("got", "edge.amount", "sum")
    months = [(JANUARY, FEBRUARY), (FEBRUARY, MARCH), (MARCH, APRIL)]
    assert tuples(g.by_period().edges) == [("a", "b", *month, 900) for month in months]
    assert values(g.by_period().vertices.where("id = 'b'"), "got") == [900] * 3
    assert tuples(g.by_period("1 quarter").edges) == [("a", "b", JANUARY, APRIL, 2700)]
    assert values(g.by_period("2 months").vertices.where("id = 'b'"), "got") == [1800, 900]
    assert values(g.by_period("1 year", edge_agg={"amount": "mean"}).edges) == [900.0]
    assert values(g.flatten(edge_agg=TOTAL).by_period().edges) == [2700]
    staying = by_month(vertices="since_first").by_period().vertices.where("id = 'a'")
    assert values(staying, "end") == [FEBRUARY, MARCH, APRIL, None]


def test_by_period_drops_no_value():
    listed = by_month(edge_agg=None)
    assert tuples(listed.by_period("1 year").edges.select("amount")) == [((900, 900, 900),)]
    assert values(listed.by_period("1 year", default="last").edges) == [900]
    means = by_month(edge_agg={"amount": "mean"}).by_period("2 months").edges
    assert tuples(means.select("amount")) == [((900.0,),), ((900.0, 900.0),)]
    with pytest.raises(tga.ArgumentError, match="Cannot divide 'amount'"):
        _ = listed.by_period("1 day").edges
    outstanding = TGraph.from_events(RENT, duration="forever", edge_agg=TOTAL).slice(end="2025")
    assert values(outstanding.by_period("1 year").edges) == [2700]
    plain = TGraph(None, by_month().edges)
    assert values(plain.by_period("1 month").edges) == [900] * 3
    with pytest.raises(tga.ArgumentError, match="no grain, so by_period needs a size"):
        plain.by_period()
    instants = TGraph.from_events(
        RENT.assign(time=pd.to_datetime(RENT.time)), vertices="since_first"
    )
    with pytest.raises(tga.LimitError, match="by_period would"):
        _ = instants.by_period().vertices
