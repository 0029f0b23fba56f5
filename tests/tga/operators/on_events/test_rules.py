"""The rules of docs/events.md, each on the smallest log that shows it."""

from datetime import date

import pandas as pd
import pytest

import tga
from tga import ArgumentError, TGraph

pytestmark = [
    pytest.mark.filterwarnings("error::tga.DataWarning"),
    pytest.mark.usefixtures("spark"),
]

TOTAL = {"amount": "sum"}
MONTHLY = {"resolution": "1 month"}
SUM = "MATCH ()-[e]->() RETURN sum(e.amount)"
COUNT = "MATCH ()-[e]->() RETURN count(*)"


def log(*rows, columns=("amount",), **options):
    """Rows of src, dst, time and values. A time that is text is a date."""
    frame = pd.DataFrame(rows, columns=["src", "dst", "time", *columns][: len(rows[0])])
    if isinstance(rows[0][2], str):
        frame["time"] = pd.to_datetime(frame["time"]).dt.date
    return TGraph.from_events(frame, **options)


def rent(**options):
    return log(*(("a", "b", f"2024-0{month}-03", 900) for month in (1, 2, 3)), **options)


def rows(frame):
    return sorted(map(tuple, frame.collect()))


def one(frame):
    ((value,),) = frame.collect()
    return value


def total(frame, name="amount"):
    return sum(row[name] or 0 for row in frame.collect())


def periods(*rows, **options):
    return TGraph(None, pd.DataFrame(rows, columns=["src", "dst", "start", "end"]), **options)


class TestARowIsAnEdge:
    def test_tied_payments(self, tmp_path):
        g = log(("a", "b", 1, 100), ("a", "b", 1, 100))
        assert rows(g.edges) == [("a", "b", 1, 2, 100)] * 2
        assert (one(g.match(SUM)), one(g.match(COUNT))) == (200, 2)
        assert one(g.match("MATCH ()-[e]->() RETURN count(DISTINCT e)")) == 2
        assert one(g.match("MATCH ()-[e]->(b)<-[f]-() RETURN count(*)")) == 2
        assert rows(g.degree().vertices.select("degree")) == [(2,), (2,)]
        g.save(tmp_path / "g")
        asked = pd.DataFrame({"id": ["a"], "time": [5]})
        assert one(tga.load(tmp_path / "g").activity(asked, None).select("out_edges")) == 2

    def test_motifs_of_tied_payments(self):
        g = log(("a", "b", 1), ("a", "b", 1), ("b", "c", 2), ("c", "a", 3))
        assert rows(g.motifs(5).where("count > 0")) == [("ab bc ca", 2)]

    def test_payments_on_days_in_a_row(self):
        assert one(log(*(("a", "b", f"2024-01-0{day}", 5) for day in (1, 2, 3))).match(COUNT)) == 3

    def test_a_path_takes_one_of_several_events_in_a_row(self):
        g = log(("a", "b", 1), ("a", "b", 2), ("a", "b", 3), ("b", "c", 2))
        assert one(g.match("MATCH CONSECUTIVE (a)-->(b)-->(c) RETURN count(*)")) == 1
        assert g.top_paths(["a"], ["c"], kind="consecutive").count() == 1

    def test_a_cycle_takes_one_of_several_events_in_a_row(self):
        assert log(("a", "b", 1), ("b", "a", 1), ("b", "a", 2)).cycles(5).count() == 1

    def test_group_by_keeps_each_event(self):
        accounts = pd.DataFrame({"id": list("abcz"), "owner": ["Ann"] * 3 + ["Zoe"]})
        g = log(*((account, "z", 1, 5) for account in "abc"), vertices=accounts)
        assert rows(g.group_by("owner").edges) == [("Ann", "Zoe", 1, 2, 5)] * 3
        assert rows(g.group_by("owner", edge_agg=TOTAL).edges) == [("Ann", "Zoe", 1, 2, 15)]

    def test_trips_that_follow_each_other(self):
        trips = [("a", "b", 0, 10), ("a", "b", 10, 20)]
        for g in (periods(*trips), periods(*trips).cache()):
            assert one(g.earliest_arrival(["a"], traversal="trip").select("arrival")) == 10
            g.unpersist()
        with pytest.raises(ArgumentError, match="key="):
            periods(*trips, key=True).group_by().earliest_arrival([0], traversal="trip")

    def test_a_union_has_the_events_of_two_logs_and_those_of_one_log_once(self):
        payments = [("a", "b", 1, 5), ("a", "b", 1, 5), ("a", "b", 1, 70)]
        g = log(*payments)
        assert total(g.union(log(*payments)).edges) == 160
        small, odd = g.filter_edges("amount < 10"), g.filter_edges("amount % 2 = 1")
        assert rows(small.union(odd).union(g).edges) == rows(g.edges)
        assert rows(g.intersection(small).edges) == rows(small.edges)
        assert rows(g.difference(small, edges_only=True).edges) == [("a", "b", 1, 2, 70)]

    def test_events_beside_states(self, tmp_path):
        g = log(("a", "b", 1, 5), ("a", "b", 1, 5), ("a", "b", 2, 5))
        ties = periods(("a", "b", 0, 2), ("a", "b", 2, 4))
        both = g.union(ties)
        both.save(tmp_path / "g")
        for each in (both, tga.load(tmp_path / "g")):
            assert each.edges.columns == ["src", "dst", "start", "end", "amount"]
            assert (each.edges.count(), one(each.match(COUNT)), one(each.match(SUM))) == (4, 4, 15)
            assert total(each.flatten(edge_agg=TOTAL).edges) == 15
        assert total(g.intersection(ties.slice(0, 2)).edges) == 10

    def test_batches_of_a_store_and_appends(self, tmp_path):
        store = tga.Store(tmp_path / "store")
        for name in "xy":
            store.merge(log(("a", "b", 1, 5), ("a", "b", 1, 5)), batch=name)
            log(("a", "b", 1, 5), ("a", "b", 1, 5), (name, "b", 1, 0)).save(
                tmp_path / "g", "append"
            )
        store.compact()
        assert total(store.graph().edges) == total(tga.load(tmp_path / "g").edges) == 20

    def test_a_store_knows_an_event_by_its_key(self, tmp_path):
        store, options = tga.Store(tmp_path / "store"), {"columns": ("amount", "key")}
        store.merge(log(("a", "b", 1, 5, "p"), ("a", "b", 2, 5, "p"), **options))
        store.merge(log(("a", "b", 2, 5, "p"), ("a", "b", 2, 5, "q"), **options))
        assert rows(store.graph().edges.select("start", "key")) == [(1, "p"), (2, "p"), (2, "q")]


class TestNoValueIsDropped:
    def test_aggregates_and_weights_take_each_value(self):
        g = log(("a", "b", "2024-01-20", 20), ("a", "b", "2024-01-05", 10), **MONTHLY)
        assert one(g.edges.select("amount")) == [10, 20]
        assert one(g.flatten(edge_agg=TOTAL).edges.select("amount")) == 30
        query = (
            "MATCH ()-[e]->() RETURN sum(e.amount), avg(2 * e.amount), count(e.amount), count(*)"
        )
        assert rows(g.match(query)) == [(30, 30, 2, 1)]
        assert total(g.degree("in", weight="amount").vertices, "degree") == 30
        received = g.aggregate("most", "edge.amount", "max")
        assert (total(received.vertices, "most"), rows(received.edges)) == (20, rows(g.edges))
        assert one(g.top_paths(["a"], ["b"], weight="amount", k=1).select("weight")) == 10

    def test_a_list_is_not_one_value(self):
        events = ("a", "b", "2024-01-05", "fraud"), ("a", "b", "2024-01-20", "ok")
        g = log(*events, columns=["kind"], **MONTHLY)
        for use in (
            lambda: g.filter_edges("kind = 'fraud'"),
            lambda: g.map_edges(kind="upper(kind)"),
            lambda: g.match("MATCH ()-[e {kind: 'fraud'}]->() RETURN count(*)"),
            lambda: g.match("MATCH (a)-[e]->() RETURN a.id ORDER BY e.kind"),
        ):
            with pytest.raises(ArgumentError, match="edge_agg"):
                use()
        assert g.filter_edges("array_contains(kind, 'fraud')").edges.count() == 1
        assert one(g.match("MATCH ()-[e]->() WHERE 'fraud' IN e.kind RETURN count(*)")) == 1
        last = log(*events, columns=["kind"], default="last", **MONTHLY)
        assert one(last.edges.select("kind")) == "ok"

    def test_a_total_lists_its_currencies(self):
        events = ("a", "b", "2024-01-05", 100, "EUR"), ("a", "b", "2024-01-20", 15_000, "JPY")
        g = log(*events, columns=["amount", "currency"], edge_agg=TOTAL, **MONTHLY)
        assert one(g.edges.select("currency")) == ["EUR", "JPY"]

    @pytest.mark.parametrize("options", [{}, MONTHLY])
    def test_flatten_keeps_equal_values(self, options):
        amounts = {"2024-01-03": 900, "2024-02-03": 900, "2024-03-03": 50}
        g = log(*(("a", "b", *each) for each in amounts.items()), **options)
        assert one(g.flatten().edges.select("amount")) == [900, 900, 50]

    def test_a_label_stays_one_value(self):
        def graph(label, *ids):
            edges = pd.DataFrame([(*ids, 0, 5)], columns=["src", "dst", "start", "end"])
            return TGraph(pd.DataFrame({"id": ids, "label": label}), edges)

        both = graph("Person", "a", "b").union(graph("Company", "x", "y"))
        for g in (both, both.window(2), both.flatten()):
            assert rows(g.match("MATCH (a:Person) RETURN a.id")) == [("a",), ("b",)]


class TestATotalKeepsItsRuleAndPeriod:
    def test_rent(self, tmp_path):
        g = rent(edge_agg=TOTAL, **MONTHLY)
        g.to_gexf(tmp_path / "g.gexf")
        g.save(tmp_path / "g")
        for each in (g, tga.read_gexf(tmp_path / "g.gexf"), tga.load(tmp_path / "g")):
            assert total(each.edges) == one(each.match(SUM)) == total(each.flatten().edges) == 2700
        assert total(g.degree("in", weight="amount").vertices, "degree") == 2700
        received = g.aggregate("received", "edge.amount", "sum")
        assert one(received.match("MATCH (a) RETURN sum(a.received)")) == 2700

    def test_totals_that_meet(self, tmp_path):
        first, second = (log(("a", "b", "2024-01-03", 10), edge_agg=TOTAL, **MONTHLY) for _ in "xy")
        assert one(first.union(second).edges.select("amount")) == 20
        assert one(first.union(first.slice("2024-01")).edges.select("amount")) == 10
        store = tga.Store(tmp_path / "store")
        store.merge(first), store.merge(second, batch="second")
        assert one(store.graph().edges.select("amount")) == 20

    def test_by_quarter(self):
        events = ("a", "b", "2024-01-03", 99), ("a", "b", "2024-02-03", 1)
        maxima = log(*events, edge_agg={"amount": "max"}, **MONTHLY)
        assert one(maxima.by_period("1 quarter").edges.select("amount")) == 99
        cents = log(*events, edge_agg=TOTAL, **MONTHLY).map_edges(amount="amount * 100")
        assert one(cents.by_period("1 quarter").edges.select("amount")) == 10_000
        assert one(cents.window("1 quarter").edges.select("amount")) == 10_000

    def test_a_total_is_never_cut(self):
        weekly = log(("a", "b", "2024-02-02", 5), edge_agg=TOTAL, resolution="1 week")
        monthly = rent(edge_agg=TOTAL, **MONTHLY)
        for cut in (
            lambda: weekly.by_period("1 month").edges,
            lambda: weekly.rolling("10 days", "1 week").edges,
            lambda: monthly.slice("2024-01-15").edges,
            lambda: monthly.flatten("2024-01-15").edges,
        ):
            with pytest.raises(ArgumentError, match="resolution"):
                cut()
        assert monthly.slice("2024-01-15").degree().vertices.count() == 2
        assert total(monthly.slice("2024-02").edges) == 1800
        assert total(monthly.snapshot("2024-01-15").edges) == 900

    def test_a_change_of_a_vertex_does_not_cut_a_total(self):
        def from_the_uk(moved):
            bounds = [date(2024, 1, 1), moved, date(2025, 1, 1)]
            people = [("a", *bounds[:2], "UK"), ("a", *bounds[1:], "US"), ("b", *bounds[::2], "UK")]
            vertices = pd.DataFrame(people, columns=["id", "start", "end", "land"])
            return rent(edge_agg=TOTAL, vertices=vertices, **MONTHLY).filter_vertices("land = 'UK'")

        assert total(from_the_uk(date(2024, 3, 1)).edges) == 1800
        with pytest.raises(Exception, match="would cut it"):
            from_the_uk(date(2024, 2, 15)).edges.collect()

    def test_a_balance_is_never_added_over_time(self):
        g = log(("a", "b", 0, 100), ("a", "b", 5, 10), duration=10, edge_agg=TOTAL)
        for adding in (lambda: g.flatten(edge_agg=TOTAL), lambda: g.match(SUM)):
            with pytest.raises(ArgumentError, match="without a duration"):
                adding()
        assert rows(g.match(f"{SUM} OVER TIME")) == [(10, 10, 15), (100, 0, 5), (110, 5, 10)]

    def test_totals_of_two_grains(self):
        daily = log(("a", "b", "2024-01-09", 1), edge_agg=TOTAL, resolution="1 day")
        with pytest.raises(ArgumentError, match="same grain"):
            total(rent(edge_agg=TOTAL, **MONTHLY).union(daily).edges)


class TestCoalescingIsStorage:
    @pytest.mark.parametrize("default", ["sum", "last", "drop"])
    def test_an_edge_counts_once_for_each_grain(self, default):
        g = rent(default=default, **MONTHLY)
        february = date(2024, 2, 1), date(2024, 3, 1)
        assert rows(g.filter_edges("month(start) = 2").edges.select("start", "end")) == [february]
        assert one(g.match(COUNT)) == 3
        assert g.match("MATCH (a)-->() RETURN a.id OVER TIME").count() == 1

    @pytest.mark.parametrize("resolution", [None, "1 day"])
    def test_decay(self, resolution):
        events = pd.DataFrame(
            {"src": [1], "dst": [2], "time": pd.to_datetime(["2024-01-01 10:00"])}
        )
        g = TGraph.from_events(events, resolution=resolution)
        assert one(g.decay("1 day", "2024-01-02 10:00").edges.select("weight")) == pytest.approx(
            0.5
        )


def changing(*states):
    return pd.DataFrame(states, columns=["id", "start", "end", "value"])


class TestAVertexIsOneThing:
    def test_across_its_gaps(self):
        g = log(("a", "b", 1, 10), ("a", "b", 5, 20))
        ((account, sent),) = g.match("MATCH (a)-[e]->() RETURN a, sum(e.amount)").collect()
        assert (tuple(account), sent) == (("a", 1, 6), 30)
        assert one(g.match("MATCH (a) RETURN count(a)")) == 2

    def test_a_path_through_a_gap(self):
        g = log(("a", "b", 1), ("b", "c", 5))
        assert one(g.match("MATCH (a)-->(b)-->(c) RETURN count(*)")) == 1
        assert one(g.match("MATCH CONTINUOUS (a)-->(b)-->(c) RETURN count(*)")) == 0
        assert rows(g.connector(kind="consecutive").edges) == [("a", "c", 1, 6, 1)]

    def test_a_source_before_its_first_event(self):
        assert rows(log(("a", "b", 5)).spread("id = 'a'", start=0).select("id")) == [("a",), ("b",)]

    @pytest.mark.parametrize("are_events", [True, False])
    def test_returning_a_property_loses_no_match(self, are_events):
        people = changing(("a", 0, 9, 0), ("m", 0, 3, 1), ("m", 3, 9, 2), ("b", 0, 9, 0))
        g = log(("a", "m", 1), ("m", "b", 5), vertices=people)
        g = g if are_events else TGraph(people, g.edges)
        query = "MATCH CONSECUTIVE (a)-->(m)-->(b) RETURN m.id, m.value"
        assert rows(g.match(query)) == [("m", 1)]
        if are_events:
            assert rows(g.match("MATCH ()-->(m) MATCH (m)-->() RETURN m.value")) == [(1,)]

    @pytest.mark.parametrize("are_events", [True, False])
    def test_testing_a_property_multiplies_no_match(self, are_events):
        people = changing(("a", 0, 5, "UK"), ("a", 5, 10, "US"), ("b", 0, 10, "UK"))
        g = log(("a", "b", 1, 100), vertices=people, resolution=10, edge_agg=TOTAL)
        g = g if are_events else TGraph(people, g.edges)
        assert one(g.match("MATCH (a)-[e]->() WHERE a.value <> 'DE' RETURN sum(e.amount)")) == 100
        assert one(g.match("MATCH (a) WHERE a.value <> 'DE' RETURN count(*)")) == 2


def test_windows_are_the_calendars():
    g = log(("a", "b", "2024-01-20"))
    assert one(g.window("1 month").edges.select("start")) == date(2024, 1, 1)
    assert one(g.window("1 month", origin="start").edges.select("start")) == date(2024, 1, 20)


class TestAsOfKnowsNoFuture:
    ASKED = pd.DataFrame({"id": ["a"], "time": [9]})

    def test_after_the_last_event(self):
        g = log(("a", "b", 1), vertices=pd.DataFrame({"id": ["a", "b"], "land": ["UK", "US"]}))
        assert rows(g.degree().as_of(self.ASKED)) == [("a", 9, "UK", 0)]

    def test_an_end_is_the_future(self):
        g = periods(("a", "b", 0, 20))
        with pytest.raises(ArgumentError, match="reads `end`"):
            g.map_vertices(life="end - start").as_of(self.ASKED)
        assert one(g.map_vertices(since="start").as_of(self.ASKED).select("since")) == 0


def changing_risk(**options):
    """One payment of 100 on 20 January, to an account whose risk rose on the 15th."""
    first, middle, last = date(2024, 1, 1), date(2024, 1, 15), date(2024, 3, 1)
    accounts = pd.DataFrame(
        [
            ("a", date(2019, 3, 17), last, "low", "X"),
            ("b", first, middle, "low", "Y"),
            ("b", middle, last, "high", "Y"),
        ],
        columns=["id", "start", "end", "risk", "owner"],
    )
    return log(("a", "b", "2024-01-20", 100), vertices=accounts, **options)


def test_a_total_is_not_given_to_one_of_two_states_of_its_vertex():
    by_risk = "MATCH ()-[e]->(b) RETURN b.risk, sum(e.amount)"
    assert rows(changing_risk().match(by_risk)) == [("high", 100)]
    for options in (MONTHLY, MONTHLY | {"edge_agg": TOTAL}):
        g = changing_risk(**options)
        with pytest.raises(ArgumentError, match="'risk' of the vertex 'b' changes .* 2024-01-15"):
            g.match(by_risk)
        with pytest.raises(ArgumentError, match="'risk' of the vertex 'b' changes"):
            g.match("MATCH ()-[e]->({risk: 'high'}) RETURN sum(e.amount)")
        assert rows(g.match("MATCH (a)-[e]->() RETURN a.owner, sum(e.amount)")) == [("X", 100)]


def test_the_total_of_a_vertex_is_never_in_two_rows():
    g = changing_risk(**MONTHLY, edge_agg=TOTAL).degree("in", "got", weight="amount")
    assert one(g.match("MATCH (a) RETURN sum(a.got)")) == 100
    assert rows(g.match("MATCH (a) RETURN a.owner, sum(a.got)")) == [("X", 0), ("Y", 100)]
    assert sum(row.got for row in g.slice("2024-01").by_period("1 month").vertices.collect()) == 100
    for frame in (g.vertices, g.match("MATCH (a) RETURN a.risk, sum(a.got)")):
        with pytest.raises(Exception, match="would put it in two rows"):
            frame.collect()


def test_equal_events_stay_apart_as_values_or_are_refused():
    g = log(("a", "b", 1, 100), ("a", "b", 1, 100), ("b", "c", 2, 5), ("b", "c", 3, 5))
    twice = "MATCH ({id: 'a'})-[e]->()-->() "
    assert (
        one(g.match(twice + "WITH collect(DISTINCT e) AS es UNWIND es AS x RETURN sum(x.amount)"))
        == 200
    )
    for rest in ("count(DISTINCT x)", "DISTINCT x", "x = es[0]", "x IN es"):
        with pytest.raises(tga.QueryError, match="cannot be told from an equal one"):
            g.match(f"{twice}WITH collect(e) AS es UNWIND es AS x RETURN {rest}")
    same = (
        "MATCH ()-[e]->() WITH collect(e) AS es UNWIND es AS x RETURN size([y IN es WHERE y = x])"
    )
    assert rows(rent(**MONTHLY, edge_agg=TOTAL).match(same)) == [(1,)] * 3


def test_parts_of_a_stored_log_share_its_events_however_often_it_is_loaded(tmp_path):
    log(("a", "b", 1, 10), ("a", "b", 1, 900), ("a", "b", 2, 5)).save(tmp_path / "g")
    parts = [tga.load(tmp_path / "g").filter_edges(each) for each in ("amount > 5", "amount > 99")]
    assert one(parts[0].union(parts[1]).match(SUM)) == 910


def test_values_that_were_made_by_two_rules_do_not_meet():
    totals = rent(**MONTHLY, edge_agg=TOTAL)
    for other in (totals, rent()):
        both = rent(**MONTHLY).union(other)
        assert both.connected_components().vertices.count() == 2
        with pytest.raises(ArgumentError, match="with the same resolution= and edge_agg"):
            both.edges.collect()
    with pytest.raises(ArgumentError, match="make 'amount' in different ways"):
        rent(**MONTHLY, edge_agg={"amount": "max"}).union(totals).edges.collect()


def test_a_list_that_a_window_has_made_is_not_compared_with_one_value():
    with pytest.raises(tga.QueryError, match="Write value IN list.*vertex_agg"):
        changing_risk().window("1 month").match("MATCH (a {owner: 'X'}) RETURN a.id")
