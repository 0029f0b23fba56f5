"""`help()` is enough to use any public call."""

import doctest
import inspect
import re

import pytest

import tga
from tests.support.public import PUBLIC

MADE_ONLY_BY_TGA = tga.Snapshot, tga.ByPeriod
TAKE_ANY_NAME = "map_vertices", "map_edges", "match", "explain_match"


def parameters(member):
    if isinstance(member, property) or member in MADE_ONLY_BY_TGA:
        return []
    return [each for each in inspect.signature(member).parameters.values() if each.name != "self"]


def gaps(member):
    """What a docstring lacks, or has too much of."""
    text = inspect.getdoc(member) or ""
    section = re.search(r"^Args:\n((?: {4}.*\n)+)", text, re.MULTILINE)
    explained = re.findall(r"^ {4}\**(\w+): \S", section[1] if section else "", re.MULTILINE)
    names = [each.name for each in parameters(member)]
    found = [f"lacks {name}" for name in names if name not in explained]
    found += [f"has no argument {name}" for name in explained if name not in names]
    returns = inspect.isroutine(member) and inspect.signature(member).return_annotation is not None
    if returns and not re.search(r"^Returns:\n {4}\S", text, re.MULTILINE):
        found.append("lacks its result")
    if not doctest.DocTestParser().get_examples(text):
        found.append("lacks an example")
    return found


def test_every_public_call_explains_its_arguments_and_has_an_example():
    assert {"tga.TGraph.window", "tga.TGraph.edges", "tga.plot.explore", "tga.load"} < set(PUBLIC)
    assert {name: gaps(member) for name, member in PUBLIC.items() if gaps(member)} == {}


def test_what_counts_as_a_gap():
    def sloppy(size, origin) -> int:
        """Summary.

        Args:
            size: A length.
            start: It has been renamed.

        The end.
        """

    expected = ["lacks origin", "has no argument start", "lacks its result", "lacks an example"]
    assert gaps(sloppy) == expected


def test_options_are_named_keywords():
    open_ended = [
        name.rpartition(".")[2]
        for name, member in PUBLIC.items()
        if any(each.kind is each.VAR_KEYWORD for each in parameters(member))
    ]
    assert sorted(open_ended) == sorted(TAKE_ANY_NAME)


@pytest.mark.examples
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example(name, spark, tmp_path, monkeypatch):
    if "graphframe" in name and not spark.conf.get("spark.jars", ""):
        pytest.skip("the GraphFrames JARs have not been fetched")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {"tga": tga}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
