"""Which column has which role."""

from datetime import UTC, date, datetime

import pyarrow as pa
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning
from tga.io.roles.detection import find_columns
from tga.io.rows.frames import LocalRows
from tga.io.rows.raw_table import RawTable
from tga.io.values.time_choice import TimeHints

EVENTS, PERIODS = ("src", "dst", "time"), ("src", "dst", "start", "end")
DAY, EPOCH = "2022-05-17", "1652745600"


def found(spark, roles, cells, **wishes):
    raw = RawTable("log", LocalRows(spark, pa.Table.from_pylist([cells]), "log"))
    return list(find_columns(raw, dict.fromkeys(roles), TimeHints(**wishes)).values())


@pytest.mark.parametrize(
    ("expected", "others"),
    [
        ("from_address,to_address,block_timestamp", "value,block_number"),
        ("u,i,ts", "idx"),
        ("i,j,t", "u_id"),
        ("src_ip,dst_ip,Booking Date", "src_port,dst_port"),
        ("buyer,seller,settled", "price"),
        ("person_a,person_b,from,to", "kind"),
        ("head,tail,timestamp", "relation_type"),
        ("ORIGIN_AIRPORT_ID,DEST_AIRPORT_ID,FL_DATE", "ORIGIN_CITY,DEST_CITY,YEAR"),
        ("origin,dest,time_hour", "year,day"),
        ("SENDER_ACCOUNT_ID,RECEIVER_ACCOUNT_ID,TIMESTAMP", "TX_ID"),
        (
            "start_station_id,end_station_id,started_at,ended_at",
            "start_station_name,end_station_name,start_lat,end_lat",
        ),
        ("Start Station,End Station,Start Date,End Date", "Bike"),
        ("from_station_id,to_station_id,starttime,stoptime", "tripduration"),
        ("PULocationID,DOLocationID,tpep_pickup_datetime,tpep_dropoff_datetime", "VendorID"),
        ("origin,destination,firstseen,lastseen", "day"),
    ],
)
def test_usual_names(spark, expected, others):
    names = expected.split(",")
    cells = dict.fromkeys(others.split(",") + names, "7") | dict.fromkeys(names[2:], DAY)
    assert found(spark, EVENTS if len(names) == 3 else PERIODS, cells) == names


def test_trips_as_events(spark):
    cells = {"origin": "A", "dest": "B", "started_at": DAY, "ended_at": DAY}
    assert found(spark, EVENTS, cells)[2] == "started_at"


def test_times_of_day_are_no_departures(spark):
    with pytest.raises(tga.ReadError, match="No column looks like the start"):
        found(spark, PERIODS, {"origin": "A", "dest": "B", "dep_time": "517", "arr_time": "830"})


def test_the_column_that_really_is_a_time(spark):
    ends = {"src": "a", "dst": "b"}
    counter = ends | {"Time": "1", "Date": DAY}
    assert found(spark, EVENTS, counter, wants_calendar=True)[2] == "Date"
    assert found(spark, EVENTS, counter, wants_ticks=True)[2] == "Time"
    assert found(spark, EVENTS, ends | {"date": "3", "ts": EPOCH}) == ["src", "dst", "ts"]
    assert found(spark, EVENTS, ends | {"time": EPOCH, "date": DAY}) == list(EVENTS)
    with pytest.raises(tga.ReadError, match="Either of 'Time', 'Date'"):
        found(spark, EVENTS, counter)
    with pytest.raises(tga.ReadError, match="Either of 'time', 'posted'"):
        found(spark, EVENTS, ends | {"time": "1", "posted": DAY}, wants_calendar=True)


def test_three_times(file):
    path = file("Source,Target,Time,Date,Timestamp", f"x,y,1,{DAY},{EPOCH}")
    with pytest.raises(tga.ReadError, match="Either of 'Date', 'Timestamp' could be the time"):
        tga.read_events(path, resolution="1 month")
    with no_warning():
        g = tga.read_events(file("Source,Target,Time,Date", f"x,y,1,{DAY}"), resolution="1 month")
    assert g.lifetime.start == date(2022, 5, 1)


def test_trips_that_overlap_on_one_route(file):
    path = file(
        "Trip ID,Start Date,Start Station,End Date,End Station,Bike",
        "1,5/17/22 9:00,Dam,5/17/22 9:14,Elm,3",
        "2,5/17/22 9:04,Dam,5/17/22 9:35,Elm,4",
        "3,5/17/22 9:20,Elm,5/17/22 9:45,Fort,3",
    )
    with pytest.raises(tga.IntegrityError, match="key="):
        tga.read_edges(path)
    arrivals = tga.read_edges(path, key="Trip ID").earliest_arrival(["Dam"], traversal="trip")
    assert tuples(arrivals) == [
        ("Dam", stop, datetime(2022, 5, 17, 9, minute, tzinfo=UTC))
        for stop, minute in [("Elm", 14), ("Fort", 45)]
    ]


def test_a_label_to_predict(file):
    path = file(",u,i,ts,label,kind", "0,1,2,10.0,0.0,x", "1,1,2,20.0,1.0,x")
    how = {"resolution": 100, "default": "max"}
    with pytest.raises(tga.ReadError, match="label=True.*label=False to make it the property"):
        tga.read_events(path, **how)
    with no_warning():
        assert tga.read_events(path, label=True, **how).edges.count() == 2
        assert [
            row.label_ for row in tga.read_events(path, label=False, **how).edges.collect()
        ] == [1]
        (edge,) = tga.read_events(path, label="Kind", **how).edges.collect()
    assert (edge.label, edge.label_) == ("x", 1)


def test_users_and_items_are_numbered_apart(file):
    path = file("user_id,item_id,timestamp,comma_separated_list_of_features", "0,0,5,0.5,7")
    assert tuples(tga.read_events(path).edges) == [("left:0", "right:0", 5, 6, 0.5, 7)]
    assert tuples(tga.read_events(path, bipartite=False).edges)[0][:2] == (0, 0)
    with pytest.raises(tga.ReadError, match="from_tables, or set bipartite=False"):
        tga.read_events(path, vertices=file("id", "0", name="nodes.csv"))
