"""JSON Lines and arrays, cut into their records."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tga.io.rows.batches import Split
from tga.io.text import json_arrays
from tga.io.text.json_lines import JsonLines

TEXT = st.text('ab "\\,]}[{\n', max_size=5)
VALUES = st.recursive(
    st.none() | st.integers(-(10**30), 10**30) | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)


def read(*chunks):
    """The rows by their lines, and the problems by theirs."""
    reader = JsonLines()
    while True:
        batches = list(reader.batches([each.encode() for each in chunks], Split(), is_last=True))
        if (better := reader.revised({f for each in batches for f in each.findings})) is reader:
            break
        reader = better
    assert not any(batch.findings for batch in batches)
    rows = (zip(b.lines.tolist(), b.cells.to_pylist(), strict=True) for b in batches)
    problems = {row.line: row.problem for batch in batches for row in batch.bad}
    return {line: row for each in rows for line, row in each}, problems


@given(
    st.lists(st.dictionaries(TEXT, VALUES, max_size=3), max_size=5),
    st.sampled_from([None, 2]),
    st.integers(1, 40),
)
def test_any_array_in_any_chunks(records, indent, size):
    def lines_of(text):
        chunks = [text[at : at + size].encode() for at in range(0, len(text), size)]
        return [
            line for line in b"".join(json_arrays.as_lines(chunks)).split(b"\n") if line.strip()
        ]

    text = json.dumps(records, indent=indent)
    assert list(map(json.loads, lines_of(f" {text}\n"))) == records
    assert lines_of(text[:-1])[-1] == b"The array has no end."


@pytest.mark.parametrize(
    "line",
    [
        '{"a": 2',
        '{"a": }',
        '{"a": 2} {"a": 3}',
        "[2]",
        '{"a": [2]}',
        '{"a": 2, "a": 3}',
        '{"b": ' + "[" * 1_000_000,
        '{"b": ' + "[" * 100_000 + "]" * 100_000 + "}",
    ],
    ids=range(8),
)
def test_a_bad_line_costs_only_itself(line):
    rows, problems = read("\n".join(['{"a": 1}', "", '{"a": 3}', line, '{"a": 5}', "  "]))
    assert (rows, list(problems)) == ({n: {"a": n} for n in (1, 3, 5)}, [4])


def test_later_records_widen_the_types():
    rows, problems = read(
        '{"id": 7, "n": 1, "tags": [], "at": null, "day": "2024-01-31", "empty": {}}\n',
        '{"id": "007", "n": 1.5, "tags": [null, 2], "at": {"x": 1}, "late": true}\n',
        '{"id": 8, "n": NaN, "at": {"x": "west"}, "big": 1.000000000000000001}\n',
    )
    assert not problems
    assert {name: [row[name] for row in rows.values()] for name in rows[1] if name != "empty"} == {
        "id": ["7", "007", "8"],
        "n": [1, 1.5, None],
        "tags": [[], [None, 2], None],
        "at": [None, {"x": "1"}, {"x": "west"}],
        "day": ["2024-01-31", None, None],
        "late": [None, True, None],
        "big": [None, None, "1.000000000000000001"],
    }


def test_infinity_as_python_writes_it():
    assert read('{"a": -Infinity}\n{"a": 1.5}\n') == ({1: {"a": "-Infinity"}, 2: {"a": "1.5"}}, {})
