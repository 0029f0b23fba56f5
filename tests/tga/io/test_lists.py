"""Cells that hold several ids."""

import random

import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning


def pairs(path, **options):
    return [row[:2] for row in tuples(tga.read_events(path, **options).edges)]


def test_a_list_of_addresses_far_into_a_file(file):
    rows = ["Eli <eli@a.test>,fay@a.test,1"] * 1200 + ['fay@a.test,"gus@a.test, eli@a.test",5']
    path = file("From,To,Date", *rows)
    with no_warning():
        assert pairs(path) == [
            *[("eli@a.test", "fay@a.test")] * 1200,
            ("fay@a.test", "eli@a.test"),
            ("fay@a.test", "gus@a.test"),
        ]
    with no_warning():
        assert pairs(path, split=False)[-1] == ("fay@a.test", "gus@a.test, eli@a.test")


def test_names_with_commas_are_no_lists(file):
    cells = ["Smith, Jo", "Lee, Bo <bo@a.test>", "cy@a.test <cy@a.test>"]
    with no_warning():
        found = pairs(file("from,to,time", *(f'x,"{cell}",1' for cell in cells)))
    assert found == [("x", cell) for cell in sorted(cells)]


def test_semicolons_between_names_need_an_argument(file):
    path = file("from,to,time", '"Ek, Al","Li, Bo; Ng, Cy",1')
    with pytest.raises(tga.ReadError, match="split=';'"):
        pairs(path)
    assert len(pairs(path, split=False)) == 1
    assert pairs(path, split=";") == [("Ek, Al", "Li, Bo"), ("Ek, Al", "Ng, Cy")]


def test_random_mail_headers(file):
    rng = random.Random(0)
    forms = ["{0}", "<{0}>", "Jo <{0}>", '"Smith, Jo" <{0}>', "Smith, Jo <{0}>", "{0} (Jo)"]
    forms += ['"a;b@c" <{0}>', "'{0}' <{0}>", "O'Neil <{0}>", "Lee, Bo [mailto:{0}]"]
    lines, expected = [], set()
    for sender in range(300):
        names = rng.choices(["jo", "o'neil", "a.b+c", "zoë", "x_1"], k=rng.randint(1, 4))
        addresses = [f"{name}@mail.example.org" for name in names]
        cell = rng.choice([",", ", ", "; ", ";", ",\n\t"]).join(
            rng.choice(forms).format(a) for a in addresses
        )
        if "o'neil" not in names:
            cell = rng.choice([cell, cell, f"Team: {cell};", str(addresses), " ".join(addresses)])
        lines.append(f's{sender},"{cell.replace(chr(34), 2 * chr(34))}",1')
        expected |= {(f"s{sender}", address) for address in addresses}
    lines.append('s,"Lee, Bo; jo@a.test",1')
    expected |= {("s", "Lee, Bo"), ("s", "jo@a.test")}
    assert pairs(file("from,to,time", *lines), split=True) == sorted(expected)


def test_a_given_separator(file):
    with no_warning():
        assert pairs(file("src,dst,time", "1|2,3 | 4|3,9"), split="|") == [
            (1, 3),
            (1, 4),
            (2, 3),
            (2, 4),
        ]
        path = file("src;dst;time", "Ek, Al;Li, Bo and Ng, Cy;9")
        assert pairs(path, split=" and ") == [("Ek, Al", "Li, Bo"), ("Ek, Al", "Ng, Cy")]
        assert pairs(file("src;dst;time", "Ek, Al;b,c;9"), split="dst") == [
            ("Ek, Al", "b"),
            ("Ek, Al", "c"),
        ]
    with pytest.raises(tga.IntegrityError, match="no dst"):
        pairs(file("src,dst,time", "1,|,9"), split="|")


def test_arrays(file):
    with no_warning():
        assert pairs(file('{"from": 1, "to": [2, 3, 2], "time": 9}')) == [(1, 2), (1, 3)]
