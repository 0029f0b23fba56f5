"""One table, saved in the ways that people and programs save it."""

import csv
import gzip
import io
import unicodedata
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from physical.kernels.errors import KernelLimitError
from tga.io.roles.detection import layout_hints
from tga.io.rows.batches import Split
from tga.io.text import limits, workbooks
from tga.io.text.delimited import Delimited
from tga.io.text.dialect_detection import find_layout
from tga.io.text.encodings import UNDECODABLE, cleaned, in_utf8
from tga.io.text.splits import NeedsWholeFile, unpacked

EVENTS = layout_hints(dict.fromkeys(["src", "dst", "time"]), 3)
HEADER = "src,dst,time,note"
BODY = ['José,Zoë,2019-06-13,"café, thé"', "Zoë,007,2019-06-14,", "7,José,2019-07-02,ok"]
CLEAN = "\n".join([HEADER, *BODY]) + "\n"
ROWS = [
    ("José", "Zoë", "2019-06-13", "café, thé"),
    ("Zoë", "007", "2019-06-14", None),
    ("7", "José", "2019-07-02", "ok"),
]


def reader_for(data):
    head = cleaned(b"".join(limits.whole_lines(in_utf8([data], None))))
    return Delimited(find_layout(head, EVENTS), EVENTS)


def rows_of(reader, chunks, start=0, is_last=True):
    """The cells of each row or else its problem, by line; and what was found."""
    batches = list(reader.batches(in_utf8(chunks, None), Split("log", start), is_last))
    rows = {row.line: row.problem for batch in batches for row in batch.bad}
    for batch in batches:
        rows |= zip(batch.lines, (tuple(r.values()) for r in batch.cells.to_pylist()), strict=True)
    return dict(sorted(rows.items())), {each for batch in batches for each in batch.findings}


def read(data):
    data = data.encode() if isinstance(data, str) else data
    reader = reader_for(data)
    return reader.layout.names, list(rows_of(reader, [data])[0].values())


def rewritten(**dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(csv.reader(CLEAN.splitlines()))
    return text.getvalue()


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Excel's Unicode text": rewritten(delimiter="\t").encode("utf-16"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,,\n"),
    "semicolons": rewritten(delimiter=";"),
    "bars": rewritten(delimiter="|"),
    "double colons": rewritten(delimiter="|").replace("|", "::"),
    "a space after each comma": "\n".join([HEADER, BODY[0].replace(',"', ', "'), *BODY[1:]]),
    "a header after a tag": "#Fields: src dst time note\n#Date: 2019\n" + "\n".join(BODY),
    "spaces": rewritten(delimiter=" "),
    "all quoted": rewritten(quoting=csv.QUOTE_ALL),
    "spaces around cells": rewritten(delimiter=";", quoting=csv.QUOTE_ALL).replace(";", " ; "),
    "no-break spaces": CLEAN.replace("007", "\u00a0007\u00a0").replace(", th", ",\u00a0th"),
    "delimiter at the end": CLEAN.replace("\n", ",\n"),
    "title": "Messages from A to B, by date\n\n" + CLEAN,
    "padded details": "Exported,2024-01-05,,\nRows,3,,\n" + CLEAN,
    "group names": "Who,,When,What\n" + CLEAN,
    "sep line": "sep=;\n" + rewritten(delimiter=";"),
    "comments": "# A log\n% of 2019\n" + CLEAN.replace("7,J", "# seven, at last\n7,J"),
    "commented header": "# " + CLEAN,
    "joined end to end": "\n".join([HEADER, BODY[0], "\ufeff" + HEADER, *BODY[1:]]),
}


@pytest.mark.parametrize("way", SAME)
def test_the_same_table(way):
    assert read(SAME[way]) == (("src", "dst", "time", "note"), ROWS)


@pytest.mark.parametrize(
    ("text", "names", "first"),
    [
        ("# Nodes: 2\n# FromNodeId\tToNodeId\tTime\n1\t2\t3\n", "FromNodeId ToNodeId Time", "123"),
        ("% sym\n% 1 2 2\n1 2\t1  3\n", "column_0 column_1 column_2 column_3", "1213"),
        ("  1  2  3\n 10 20 30\n", "column_0 column_1 column_2", "123"),
        ("u v 1\nv w 2\n", "column_0 column_1 column_2", "uv1"),
        ("1;2;3,5\n", "column_0 column_1 column_2", ["1", "2", "3,5"]),
        (",src,dst,time\n0,1,2,3\n", "column_0 src dst time", "0123"),
        ("#,src,dst,time\n0,1,2,3\n", "column_0 src dst time", "0123"),
        ("My log\nwho,whom,at\n1,2,3\n", "who whom at", "123"),
        ("#a,#b,3\n#b,#c,4\n", "column_0 column_1 column_2", ["#a", "#b", "3"]),
        ("src,dst,time,note\n#ai,b,1\n", "src dst time note", ["#ai", "b", "1", None]),
        ("# Export\nsrc,dst,time\n#1,b,1\n", "src dst time", ["#1", "b", "1"]),
        ("src\tdst\ttime\n1\t2\t3\t\n4\t\t6\t\n", "src dst time", "123"),
        ('"src" "dst" "time"\n"1" 5 6 7\n', "column_0 src dst time", "1567"),
        ("0,1,2\n7,8,1082040961\n", "column_0 column_1 column_2", ["7", "8", "1082040961"]),
        ("a,b,NULL\nc,d,3\n", "column_0 column_1 column_2", ["a", "b", "NULL"]),
        ('a\tb\t1\t"Hi\nc\td\t2\t6"\n', "column_0 column_1 column_2 column_3", [*"ab1", '"Hi']),
        ("note,src,dst,time\n# 1,1,2,3\n", "note src dst time", ["# 1", "1", "2", "3"]),
    ],
)
def test_other_layouts(text, names, first):
    found, table = read(text)
    assert (found, table[0]) == (tuple(names.split()), tuple(first))


@pytest.mark.parametrize(
    ("cell", "note"),
    [
        ('"two\r\nlines"', "two\nlines"),
        ('"say ""hi"""', 'say "hi"'),
        (r'"say \"hi\""', 'say "hi"'),
        ('"Hi" he said', '"Hi" he said'),
        ('"never closed', '"never closed'),
        ('5" disk', '5" disk'),
        ("nul\0", "nul"),
    ],
)
def test_quotes_never_swallow_a_row(cell, note):
    _, table = read(f'{HEADER}\n1,2,3,{cell}\n4,5,6,x\n7,8,9,"y"\n')
    assert [row[3:] for row in table] == [(note,), ("x",), ("y",)]


def test_a_damaged_row_is_reported():
    stray = f"{HEADER}\n1,2,3,é\n1,2,3,".encode() + b"\xe9\n1,2,3,a,b\n1,2\n"
    assert read(stray)[1] == [
        ("1", "2", "3", "é"),
        UNDECODABLE,
        "more cells than the table has columns",
        ("1", "2", None, None),
    ]
    assert read("1,2\n1,2,3\n4,5,6\n")[1][0] == ("1", "2", None)


def test_each_file_has_its_own_header():
    def first_row(data):
        return next(iter(rows_of(reader, [data])[0].values()))

    reader, other = reader_for(CLEAN.encode()), b"Title\nTIME;dst;src\n3;2;1\n"
    assert first_row(other) == ("1", "2", "3", None)
    assert first_row(b"1,2,3,x\n") == ("1", "2", "3", "x")
    assert first_row(b"a,,2\n1,2,3\n")[:3] == ("a", None, "2")
    assert "lacks the column 'time'" in first_row(b"src,dst,note\n1,2,3\n")
    assert "'cost'" in first_row(b"src,dst,time,cost\n1,2,3,4\n")
    assert rows_of(reader, [other], is_last=False)[1] == {NeedsWholeFile("log")}


@pytest.mark.parametrize(
    ("text", "skip"),
    [("1,admin\n2,user\n", 0), ("ann\nbob\n42\n", 0), ("person,age\nann,3\n", 1), ("id\nann\n", 1)],
)
def test_the_header_of_a_file_of_vertices(text, skip):
    assert find_layout(text.encode(), layout_hints({"id": 0}, 1)).skip == skip


CELLS = st.text('ab ,;"\n#é', max_size=6).map(str.strip)
RECORDS = st.lists(
    st.tuples(CELLS, st.sampled_from(["", "", " ", ",", ",x"])), min_size=1, max_size=8
)


@given(RECORDS, st.data())
def test_parts_of_a_file_give_its_rows_and_lines_or_say_that_they_cannot(records, data):
    text, expected = f"{HEADER}\r\n", {}
    for time, (note, ending) in enumerate(records):
        is_too_wide, line = ending == ",x", text.count("\n") + 1
        row = ("a", "b", str(time), note or None)
        expected[line] = "more cells than the table has columns" if is_too_wide else row
        csv.writer(record := io.StringIO()).writerow(row)
        text += f"{record.getvalue()[:-2]}{ending}\r\n"
    lines, reader = text.encode().splitlines(keepends=True), reader_for(CLEAN.encode())
    assert rows_of(reader, lines) == rows_of(reader, [text.encode()]) == (expected, set())
    cut = data.draw(st.integers(1, len(lines) - 1))
    first, findings = rows_of(reader, lines[:cut], is_last=False)
    rest = {cut + line: row for line, row in rows_of(reader, lines[cut:], start=1)[0].items()}
    assert first | rest == expected or findings == {NeedsWholeFile("log")}


def test_a_workbook_and_gzip_become_text():
    def as_csv():
        book.save(content := io.BytesIO())
        return content.getvalue(), cleaned(b"".join(unpacked(content.getvalue(), "log", None)))

    book = openpyxl.Workbook()
    sheet = book.create_sheet("Log")
    sheet.append([7, 2.0, date(2019, 6, 13), datetime(2019, 6, 13), 0.1, True, None, "a,b"])
    sheet["A1"].number_format = "000"
    content, text = as_csv()
    assert text == b'007,2,2019-06-13,2019-06-13 00:00:00,0.1,True,,"a,b"\r\n'
    assert workbooks.filled_sheets(content) == ["Log"]
    assert list(unpacked(gzip.compress(text), "log", None)) == [text]
    sheet.append(["#7", "=1+1"])
    content, text = as_csv()
    assert text.endswith(b"#7,,,,,,,\r\n")
    assert workbooks.has_uncomputed_formulas(content, None)


def test_a_line_has_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "LONGEST_LINE", 20)
    assert list(limits.whole_lines([b"a\nb", b"c" * 19, b"\nd"])) == [
        b"a\n",
        b"b" + b"c" * 19 + b"\n",
        b"d\n",
    ]
    with pytest.raises(KernelLimitError, match="A line has over 20 bytes"):
        list(limits.whole_lines([b"a\nb", b"c" * 20]))
