import doctest
from pathlib import Path


def test_the_examples_of_the_manual():
    page = Path(__file__).parents[3] / "docs" / "queries.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 20) == (0, True)
