import doctest
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["queries", "journeys", "views"])
def test_the_examples_of_the_manual(name):
    page = Path(__file__).parents[2] / "docs" / f"{name}.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 10) == (0, True)
