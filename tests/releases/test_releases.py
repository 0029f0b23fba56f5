"""A program written against a release keeps working in every later one."""

import re
from pathlib import Path

import pytest

from tests.releases import pinning

RELEASES = ["3709583"]
PARTS = [
    pytest.param(release, part, marks=[] if part.__name__ == "payments" else pytest.mark.stress)
    for release in RELEASES
    for part in pinning.program_of(release).PARTS
]

CORRECTED = {
    ("3709583", "payments", "rent by year"): ["[2700]"],
    ("3709583", "payments", "rent in all"): ["[2700]"],
    ("3709583", "payments", "rent received"): ['["a", null]', '["b", 2700]'],
    ("3709583", "payments", "a ring"): ["[1]"],
    ("3709583", "payments", "a month in match"): ['["2024-02"]'],
    ("3709583", "payments", "a month in a map"): ["[2]"],
}
"""By release, part and name: the rows that are right. docs/upgrading.md lists each."""
NEW_WARNINGS = {
    ("3709583", "payments", "rent in match"),
    ("3709583", "payments", "the last payment"),
}


@pytest.mark.parametrize(("release", "part"), PARTS, ids=lambda x: getattr(x, "__name__", x))
def test_the_program_gives_the_same_results(release, part, spark, tmp_path, monkeypatch):
    if part.__name__ == "graphframes" and not spark.conf.get("spark.jars", ""):
        pytest.skip("the GraphFrames JARs have not been fetched")
    monkeypatch.chdir(tmp_path)
    pins, own = pinning.pinned(release), (release, part.__name__)
    expected, warnings = pins["results"][part.__name__], pins["warnings"][part.__name__]
    for name, (columns, *rows) in [(k, expected[k]) for k in expected if (*own, k) in CORRECTED]:
        assert rows != CORRECTED[*own, name]
        expected[name] = [columns, *CORRECTED[*own, name]]
    values, warned = pinning.results(part)
    assert values == expected
    assert set(warned) == {*warnings, *(name for name in values if (*own, name) in NEW_WARNINGS)}


def breaks(old, new):
    """The ways in which a call that fits the old parameters may fail, or mean something else."""
    # A parameter that was required may get a default.
    required_before = {name for name, _, default in old if default is None}
    new = [
        [name, kind, None if name in required_before else default] for name, kind, default in new
    ]
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    found = [f"{a} has become {b}" for a, b in zip(positional, new, strict=False) if a != b]
    # What was behind `**options` is pinned without its default.
    optional = [[name, kind, "optional"] for name, kind, default in new if default is not None]
    found += [f"{each} is gone or changed" for each in old if each not in new + optional]
    required = (each for each in new if each[2] is None and not each[1].startswith("VAR"))
    return found + [f"{each} is new and has no default" for each in required if each not in old]


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: None, True),
        (lambda a=0, b=1, *, d=3: None, True),
        (lambda a, b, *, d=3: None, False),
        (lambda a, c=2, b=1, *, d=3: None, False),
        (lambda a, b=2, *, d=3: None, False),
        (lambda a, b=1: None, False),
        (lambda a, *, b=1, d=3: None, False),
        (lambda a, b=1, *, d=3, e: None, False),
    ],
)
def test_what_counts_as_a_break(new, is_compatible):
    old = pinning._parameters(lambda a, b=1, *, d=3: None)
    assert (not breaks(old, pinning._parameters(new))) == is_compatible


@pytest.mark.parametrize("release", RELEASES)
def test_every_signature_still_fits(release):
    today = pinning.signatures()
    for name, old in pinning.pinned(release)["signatures"].items():
        assert name in today
        assert old.keys() == today[name].keys(), name
        assert set(old.get("bases", ())) <= set(today[name].get("bases", ())), name
        assert breaks(old.get("parameters", []), today[name].get("parameters", [])) == [], name


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_keeps_its_arguments_and_flags(release):
    today = pinning.commands()
    for name, old in pinning.pinned(release)["commands"].items():
        flags = today[name]["flags"]
        assert today[name]["arguments"] == old["arguments"], name
        for flag, (is_required, default, *choices) in old["flags"].items():
            assert flags[flag][:2] == [is_required, default], (name, flag)
            assert set(choices) <= set(flags[flag][2:]), (name, flag)
        assert not [flag for flag in flags.keys() - old["flags"].keys() if flags[flag][0]], name


@pytest.mark.parametrize("release", RELEASES)
def test_the_program_uses_all_that_was_public(release):
    source, pins = Path(pinning.program_of(release).__file__).read_text(), pinning.pinned(release)
    helpers = Path(pinning.__file__).read_text()  # They read the sides of graphs and snapshots.
    names = {name.removesuffix(".__init__").rpartition(".")[2] for name in pins["signatures"]}
    assert [name for name in names if not re.search(rf"\.{name}\b", source + helpers)] == []
    assert [name for name in pins["commands"] if f'("{name[4:]} ' not in source] == []
