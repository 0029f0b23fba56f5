"""GEXF, against the snapshots that its spells and values stand for."""

import gzip
import io
import warnings
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tga
from tests.support.compare import tuples
from tga.io.gexf import parser
from tga.io.gexf.tables import tables_of
from tga.io.gexf.times import Timeline

TIMES = range(14)
NODES = '<nodes><node id="a"/><node id="b"/></nodes>'


def gexf(body, graph='defaultedgetype="directed"'):
    return f'<gexf xmlns="http://gexf.net/1.3"><graph {graph}>\n{body}</graph></gexf>'


def tables(text, directed=None, tick="1"):
    document = parser.parse(io.BytesIO(text.encode()), "g.gexf")
    return tables_of(document, Timeline(document, "UTC", Decimal(tick)), directed)


def rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


@st.composite
def spells(draw):
    """Its XML attributes, and the times at which it holds."""
    first = draw(st.integers(0, 8))
    last = first + draw(st.integers(0, 4))
    start, lower = draw(st.sampled_from([("start", first), ("startopen", first + 1), ("", 0)]))
    end, upper = draw(st.sampled_from([("end", last + 1), ("endopen", last), ("", len(TIMES))]))
    bounds = (f'{name}="{time}.0"' for name, time in ((start, first), (end, last)) if name)
    return " ".join(bounds), range(lower, upper)


def with_spells(own):
    return f"<spells>{''.join(f'<spell {bounds}/>' for bounds, _ in own)}</spells>"


def holds(own, time):
    return not own or any(time in times for _, times in own)


LIFE = st.lists(spells(), max_size=3)


@given(LIFE, LIFE, LIFE, st.lists(spells().filter(lambda spell: "start" in spell[0]), max_size=4))
def test_any_spells_and_weights(a, b, edge, weights):
    values = (
        f'<attvalue for="weight" value="{n}" {bounds}/>' for n, (bounds, _) in enumerate(weights)
    )
    text = gexf(
        f'<nodes><node id="a">{with_spells(a)}</node><node id="b">{with_spells(b)}</node></nodes>'
        f'<edges><edge source="a" target="b" weight="-1">{with_spells(edge)}'
        f"<attvalues>{''.join(values)}</attvalues></edge></edges>",
        'start="0"',
    )
    with warnings.catch_warnings(action="ignore"):
        vertices, edges, _ = tables(text)
    for time in TIMES:

        def at_that_time(table, name, time=time):
            return [r[name] for r in table.to_pylist() if r["start"] <= time < (r["end"] or 99)]

        present = [id for id, own in (("a", a), ("b", b)) if holds(own, time)]
        assert at_that_time(vertices, "id") == present
        current = [(times.start, n) for n, (_, times) in enumerate(weights) if time in times]
        is_there = len(present) == 2 and holds(edge, time)
        assert at_that_time(edges, "weight") == [max(current, default=(0, -1))[1]] * is_there


def test_attributes_their_defaults_and_names_that_are_taken():
    text = gexf(
        """<attributes class="node">
          <attribute id="0" title="Start" type="boolean"><default>false</default></attribute>
          <attribute id="1" title="size" type="integer"/>
        </attributes>
        <nodes><node id="7" label="R&amp;D" intervals="&lt;[1, 2]; [5, Infinity]&gt;">
          <attvalues><attvalue for="1" value="3" timestamp="6"/></attvalues>
          <nodes><node id="8" timestamps="&lt;[2, 4]&gt;"/></nodes>
        </node></nodes>"""
    )
    vertices = tables(text).vertices
    assert vertices.column_names == ["id", "start", "end", "label", "Start_", "size"]
    assert rows(vertices) == [
        (7, 1, 3, "R&D", False, None),
        (7, 5, 6, "R&D", False, None),
        (7, 6, 7, "R&D", False, 3),
        (7, 7, None, "R&D", False, None),
        (8, 2, 3, None, False, None),
        (8, 4, 5, None, False, None),
    ]


def test_directions_and_parallel_edges():
    edges = '<edge id="x" source="b" target="a"/><edge id="y" source="a" target="b" {}/>'
    parallel = tables(gexf(f"{NODES}<edges>{edges.format('')}</edges>", ""))
    assert (parallel.directed, parallel.edges["key"].to_pylist()) == (False, ["x", "y"])
    mixed = gexf(f"""{NODES}<edges>{edges.format('type="undirected" kind="road"')}</edges>""")
    with pytest.warns(tga.DataWarning, match="one in each direction"):
        found = [row[:3] for row in rows(tables(mixed).edges)]
    assert found == [("b", "a", None), ("a", "b", "road"), ("b", "a", "road")]
    assert tables(mixed, directed=True).edges.num_rows == 2


def test_kinds_of_time():
    def period(bounds, graph="", **options):
        return rows(
            tables(gexf(f'<nodes><node id="a" {bounds}/></nodes>', graph), **options).vertices
        )[0][1:]

    assert period('start="0.25" end="1.5"', tick="0.01") == (25, 151)
    assert period('start="2022-05-01T12:00:00+02:00"', 'timeformat="dateTime"') == (
        datetime(2022, 5, 1, 10, tzinfo=UTC),
        None,
    )
    whole_day = period('start="2022-05-01T00:00:00Z" end="2022-05-01T23:59:59.999Z"')
    assert whole_day[1] == datetime(2022, 5, 2, tzinfo=UTC)
    with pytest.raises(tga.ReadError, match="Line 2 of g.gexf has the time 0.25.*tick="):
        period('start="0.25"')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE gexf [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>' + gexf("&b;"), "DOCTYPE"),
        ('<!DOCTYPE gexf SYSTEM "absent.dtd">' + gexf(""), "DOCTYPE"),
        (gexf('<nodes><node id="&a;"/></nodes>'), "undefined entity"),
        (gexf("<nodes><node id='a'>" * 60), "nested more than 100 deep"),
        (gexf(f'<nodes><node id="{"a" * (18 << 20)}"/></nodes>'), "bytes for one tag"),
        (gexf(NODES)[:-20], "not whole XML"),
        ("<graphml/>", "not GEXF"),
        (gexf(NODES * 2), "declares the node 'a' again"),
        (gexf('<edges><edge source="a"/></edges>'), "Line 2 .* <edge> without 'target'"),
        (gexf('<nodes><node id="a" start="5" end="3"/></nodes>'), "ends before it starts"),
        (gexf('<nodes><node id="a" start="5" end="2022-05-01"/></nodes>'), "and not both"),
        (
            gexf(f'{NODES}<edges><edge source="a" target="b" weight="x"/></edges>'),
            "'x' for 'weight'",
        ),
    ],
    ids=range(12),
)
def test_what_is_refused(text, message):
    with pytest.raises(tga.Error, match=message):
        tables(text)


def test_a_file(spark, tmp_path, monkeypatch):
    spells = '<spell start="2022-05-01" end="2022-05-04"/><spell start="2022-05-10"/>'
    edges = f'<edges><edge source="b" target="a"><spells>{spells}</spells></edge></edges>'
    text = gexf(NODES + edges + " " * 5000, 'defaultedgetype="directed" timeformat="date"')
    (tmp_path / "g.gexf.gz").write_bytes(gzip.compress(text.encode()))
    assert tuples(tga.read_gexf(tmp_path / "g.gexf.gz").edges) == [
        ("b", "a", date(2022, 5, 1), date(2022, 5, 5)),
        ("b", "a", date(2022, 5, 10), None),
    ]
    with pytest.raises(tga.ReadError, match="Read it with read_gexf"):
        tga.read_edges(tmp_path / "g.gexf.gz")
    monkeypatch.setattr(parser, "LARGEST_FILE", 5000)
    with pytest.raises(tga.LimitError, match="5,000 bytes for GEXF"):
        tga.read_gexf(tmp_path / "g.gexf.gz")


@pytest.mark.parametrize(
    ("times", "period"),
    [
        ('timerepresentation="timestamp" timestamp="2007"', (2007, 2008)),
        (
            'timeformat="date" start="2021-03-01" end="2021-03-31"',
            (date(2021, 3, 1), date(2021, 4, 1)),
        ),
        ('end="12"', (12, 13)),
    ],
)
def test_a_slice_holds_at_the_time_of_its_graph(spark, tmp_path, times, period):
    body = '<nodes><node id="a"/><node id="b"/></nodes><edges><edge source="a" target="b"/></edges>'
    (path := tmp_path / "slice.gexf").write_text(
        f'<gexf><graph mode="slice" {times}>{body}</graph></gexf>'
    )
    g = tga.read_gexf(path)
    assert tuples(g.edges) == [("a", "b", *period)]
    assert tuples(g.vertices) == [("a", *period), ("b", *period)]
