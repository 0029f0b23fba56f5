"""The ends of an event, which last longer than it only beside events at the next ticks."""

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tga.operators.lowering import triplets


@pytest.mark.parametrize("most_lasting", [0, 100])
def test_an_end_lasts_as_long_as_its_run_of_events(spark, monkeypatch, most_lasting):
    monkeypatch.setattr(triplets, "_MOST_LASTING", most_lasting)
    log = pd.DataFrame({"src": [*"aabca"], "dst": [*"bbcda"], "time": [1, 1, 2, 7, 9]})
    found = tga.TGraph.from_events(log).triplets.select("src", "dst", "start", "end")
    assert tuples(found) == [
        (("a", 1, 2), ("b", 1, 3), 1, 2),
        (("a", 1, 2), ("b", 1, 3), 1, 2),
        (("a", 9, 10), ("a", 9, 10), 9, 10),
        (("b", 1, 3), ("c", 2, 3), 2, 3),
        (("c", 7, 8), ("d", 7, 8), 7, 8),
    ]
