"""One JSON array, cut into its records."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tga.readers.text import json_records
from tga.readers.text.decoding import Encoding

TEXT = st.text('ab "\\,]}[{\n', max_size=5)
VALUES = st.recursive(
    st.none() | st.integers(-(10**30), 10**30) | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)


def rows(text, chunk=1 << 20):
    chunks = [text[at : at + chunk].encode() for at in range(0, len(text), chunk)]
    tables = json_records.json_tables(Encoding(), chunks, True, True)
    return [tuple(row.values()) for table in tables for row in table.to_pylist()]


@given(
    st.lists(st.dictionaries(TEXT, VALUES, max_size=3), max_size=5),
    st.sampled_from([None, 2]),
    st.integers(1, 40),
)
def test_any_array_in_any_chunks(records, indent, chunk):
    text = json.dumps(records, indent=indent)
    assert [(json.loads(record), problem) for record, problem in rows(f" {text}\n", chunk)] == [
        (r, None) for r in records
    ]
    if records:
        assert rows(text[:-1], chunk)[-1][1].startswith(json_records.BROKEN_ARRAY)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('[{"a": 1} {"a": 2}]', "record 1 is followed by '{'"),
        ('[{"a": 1}, {"a": }]', "record 2: Expecting value"),
        ('[{"a": 1}][{"a": 2}]', "follows it"),
        ('[{"a": ' + "[" * 100 + "]" * 100 + "}]", "nested more than 100 deep"),
        ('[{"a": ' + "[" * 1_000_000, "nested more than 100 deep"),
        ('[{"a": "' + "x" * (17 << 20) + '"}]', "has over 16,777,216 characters"),
    ],
    ids=range(6),
)
def test_what_is_refused(text, problem):
    assert problem in rows(text)[-1][1]
