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

from tga.readers.roles import layout_hints
from tga.readers.text import packed, rows
from tga.readers.text.decoding import NOT_UTF8, Encoding, decoded, guess_code_page
from tga.readers.text.layout import find_layout

EVENTS = layout_hints(dict.fromkeys(["src", "dst", "time"]), 3)
HEADER = "src,dst,time,note"
BODY = ['José,Zoë,2019-06-13,"café, thé"', "Zoë,007,2019-06-14,", "7,José,2019-07-02,ok"]
CLEAN = "\n".join([HEADER, *BODY]) + "\n"
ROWS = [
    ("José", "Zoë", "2019-06-13", "café, thé", None),
    ("Zoë", "007", "2019-06-14", None, None),
    ("7", "José", "2019-07-02", "ok", None),
]


def reader_for(data):
    encoding = Encoding()
    if NOT_UTF8 in next(decoded([data], encoding)):
        encoding = Encoding(guess_code_page(data), is_guess=True)
    return rows.TextReader(find_layout(next(decoded([data], encoding)), EVENTS), EVENTS, encoding)


def rows_of(reader, chunks, is_first=True, is_last=True):
    tables = reader.tables(chunks, is_first, is_last)
    return [tuple(row.values()) for table in tables for row in table.to_pylist()]


def read(data):
    data = data.encode() if isinstance(data, str) else data
    reader = reader_for(data)
    return reader.layout.names, rows_of(reader, data.splitlines(keepends=True))


def rewritten(**dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(csv.reader(CLEAN.splitlines()))
    return text.getvalue()


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Excel's Unicode text": rewritten(delimiter="\t").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,,\n"),
    "semicolons": rewritten(delimiter=";"),
    "bars": rewritten(delimiter="|"),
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
    assert (found, table[0]) == (tuple(names.split()), (*first, None))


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
    assert [row[3:] for row in table] == [(note, None), ("x", None), ("y", None)]


def test_a_damaged_row_is_marked_and_kept():
    stray = f"{HEADER}\n1,2,3,é\n1,2,3,".encode() + b"\xe9\n1,2,3,a,b\n1,2\n"
    assert [row[4] for row in read(stray)[1]] == [
        None,
        rows.DAMAGED,
        "more cells than the table has columns",
        None,
    ]
    assert read("1,2\n1,2,3\n4,5,6\n")[1][0] == ("1", "2", None, None)


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1252", "José Müller Françoise"),
        ("cp1251", "Дмитрий Наталья Сергей Екатерина Владимир"),
        ("cp932", "さくら たなか すずき 山田太郎 ひろし"),
        ("gb18030", "北京大学 上海交通 中国银行 人民日报 我们的朋友"),
    ],
)
def test_code_pages(code_page, names):
    text = "src,dst,time\n" + "".join(f"{name},x,1\n" for name in names.split())
    assert [row[0] for row in read(text.encode(code_page))[1]] == names.split()


def test_each_file_has_its_own_header():
    reader = reader_for(CLEAN.encode())
    other = b"Title\nTIME;dst;src\n3;2;1\n"
    assert rows_of(reader, [other]) == [("1", "2", "3", None, None)]
    assert rows_of(reader, [b"1,2,3,x\n"]) == [("1", "2", "3", "x", None)]
    assert rows_of(reader, [b"a,,2\n1,2,3\n"])[0][:3] == ("a", None, "2")
    assert "lacks the column 'time'" in rows_of(reader, [b"src,dst,note\n1,2,3\n"])[0][4]
    assert "'cost'" in rows_of(reader, [b"src,dst,time,cost\n1,2,3,4\n"])[0][4]
    assert rows_of(reader, [other], is_last=False)[0][4] == rows.NEEDS_WHOLE_FILE


@pytest.mark.parametrize(
    ("text", "skip"),
    [("1,admin\n2,user\n", 0), ("ann\nbob\n42\n", 0), ("person,age\nann,3\n", 1), ("id\nann\n", 1)],
)
def test_the_header_of_a_file_of_vertices(text, skip):
    assert find_layout(text, layout_hints({"id": 0}, 1)).skip == skip


CELLS = st.text('ab ,;"\n#é', max_size=6).map(str.strip)


@given(st.lists(st.tuples(st.integers(0, 9), CELLS), min_size=1, max_size=8), st.data())
def test_parts_of_a_file_give_its_rows_or_say_that_they_cannot(records, data):
    table = [("1", "2", str(time), note) for time, note in records]
    csv.writer(text := io.StringIO()).writerows([HEADER.split(","), *table])
    lines = text.getvalue().encode().splitlines(keepends=True)
    reader, cut = reader_for(CLEAN.encode()), data.draw(st.integers(1, len(lines) - 1))
    expected = [(*row[:3], row[3] or None, None) for row in table]
    assert rows_of(reader, lines) == expected
    parts = rows_of(reader, lines[:cut], is_last=False) + rows_of(reader, lines[cut:], False)
    assert parts == expected or rows.NEEDS_WHOLE_FILE in [row[4] for row in parts]


def test_a_workbook_and_gzip_become_text():
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Log")
    sheet.append([7, 2.0, date(2019, 6, 13), datetime(2019, 6, 13), 0.1, True, None, "a,b"])
    sheet["A1"].number_format = "000"
    book.save(content := io.BytesIO())
    text = b'007,2,2019-06-13,2019-06-13 00:00:00,0.1,True,,"a,b"\r\n'
    assert packed.filled_sheets(content.getvalue()) == ["Log"]
    assert list(packed.unpacked(content.getvalue(), None)) == [text]
    sheet.append(["#7", "=1+1"])
    book.save(content := io.BytesIO())
    assert next(packed.unpacked(content.getvalue(), None)).endswith(b"#7,,,,,,,\r\n")
    assert packed.has_uncomputed_formulas(content.getvalue(), None)
    assert list(packed.unpacked(gzip.compress(text), None)) == [text]
