import pandas as pd

import tga


def jobs(spark):
    return spark._jsc.sc().dagScheduler().numTotalJobs()


def test_a_summary_starts_no_job_and_has_what_is_stored(spark, tmp_path):
    edges = pd.DataFrame({"src": [1, 2], "dst": 3, "start": 4, "end": 9, "label": "<x>", "w": 0.5})
    graph = tga.TGraph(None, edges)
    graph.save(tmp_path / "g")
    stored, before = tga.load(tmp_path / "g"), jobs(spark)
    assert "<b>pagerank</b> double" in graph.pagerank()._repr_html_()
    assert "from 4 to 9" in stored._repr_html_()
    assert "2 rows (&lt;x&gt; 2)" in stored._repr_html_()
    assert "from 4" not in stored.slice(5)._repr_html_()
    assert jobs(spark) == before
