import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tga
from physical.backends.detection import backend_of
from physical.backends.errors import SPARK_ERRORS
from tests.support.processes import ROOT
from tga.sessions import executors


def test_a_package_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "physical.py").touch()
    environment = os.environ | {"PYTHONPATH": str(Path(tga.__file__).parents[1])}
    command = [sys.executable, "-c", "import tga"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert f"finds another first: {tmp_path / 'physical.py'}" in result.stderr


def test_settings_without_the_session(setting):
    setting("spark.tga.maxDriverRows", "100")
    tga.configure({"spark.tga.maxDriverRows": 1})
    try:
        with pytest.raises(tga.LimitError):
            tga.examples.tiny().to_networkx([4])
    finally:
        tga.configure({"spark.tga.maxDriverRows": None})
    assert len(tga.examples.tiny().to_networkx([4])[0]) == 4
    with pytest.raises(tga.ArgumentError, match="Did you mean 'spark.tga.scratch'"):
        tga.configure({"spark.tga.scrach": "x"})


def test_executors_with_another_tga_are_refused_at_the_start(spark, monkeypatch):
    assert executors._problem(spark, executors.source_digest()) == ""
    monkeypatch.setattr(executors, "can_lose_executors", lambda _: True)
    monkeypatch.setattr(executors, "source_digest", lambda: "newer")
    monkeypatch.setattr(backend_of(spark), "has_checked_executors", False)
    with pytest.raises(tga.SetupError, match="has another version of tga. Install"):
        tga.read_events("log.csv")


@pytest.mark.stress
@pytest.mark.parametrize(
    ("hide", "message"),
    [("sys.path.remove(root)", "lacks tga"), ("sys.path.insert(0, other)", "another package")],
)
def test_executors_without_tga(tmp_path, hide, message):
    """The workers' Python reads this `sitecustomize`, and so does not find the editable install."""
    (other := tmp_path / "other" / "physical").mkdir(parents=True)
    (other / "__init__.py").touch()
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys\nroot, other = {str(ROOT)!r}, {str(other.parent)!r}\n"
        "sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in str(f).lower()]\n"
        f"sys.path.append(root)\n{hide}\n"
    )
    script = (
        "import tga; from tga.sessions import executors as e;"
        "e.can_lose_executors = lambda _: True;"
        f"tga.session({{'spark.executorEnv.PYTHONPATH': {str(tmp_path)!r}}});"
        "tga.examples.tiny().edges"
    )
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYSPARK_GATEWAY_PORT", "PYTHONPATH")
    }
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r}); {script}"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert re.search(f"SetupError: The executors' Python .*{message}", result.stderr), result.stderr


def test_an_engine_that_does_not_sort_is_noticed(spark, monkeypatch):
    monkeypatch.setattr(type(spark.range(1)), "sortWithinPartitions", lambda frame, *_: frame)
    log = pd.DataFrame({"src": range(2000), "dst": 0, "time": 1})
    events = spark.createDataFrame(log).repartition(3)
    with pytest.raises(SPARK_ERRORS, match="whole and sorted"):
        tga.TGraph.from_events(events, resolution=1).using("ve").edges.collect()
