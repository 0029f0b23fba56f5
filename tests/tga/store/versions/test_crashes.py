import os
import shutil
import signal
import subprocess
import sys
from itertools import count

import pytest

import tga
from tests.support.compare import tuples
from tests.support.doomed_commit import CALLS, paid, strength
from tests.support.processes import ENVIRONMENT, ROOT, run_in_this_jvm

pytestmark = pytest.mark.stress


@pytest.fixture(scope="module")
def original(spark, tmp_path_factory):
    """Three versions, of which the derived graph has seen the first."""
    folder = tmp_path_factory.mktemp("original")
    store = tga.Store(folder / "store")
    store.merge(paid((1, 2, 5, 900), (2, 3, 6, 1)))
    store.derive(folder / "derived", strength, quiet=True)
    store.merge(paid((2, 3, 7, 2)), edge_agg={"amount": "sum"})
    store.merge(paid((3, 1, 25, 4)))
    return folder


def state(folder, call):
    """The newest version. Every older one that is listed must open as well."""
    store = tga.Store(folder / ("derived" if call == "derive" else "store"))
    graphs = {row.version: store.graph(row.version) for row in store.history().collect()}
    newest = graphs[max(graphs)]
    return max(graphs), tuples(newest.vertices), tuples(newest.edges)


def files(folder):
    return sum(path.suffix == ".parquet" for path in folder.rglob("*"))


def in_own_jvm(*arguments):
    command = [sys.executable, "-m", "tests.support.doomed_commit", *arguments, "own"]
    return subprocess.run(
        command, cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True, start_new_session=True
    )


def vacuumed(folder):
    for name in ("store", "derived"):
        tga.Store(folder / name).vacuum()
    return files(folder)


def outcomes(original, tmp_path, call, steps, run):
    """Whether each killed call has left the new version, until one lives to its end."""
    undisturbed = shutil.copytree(original, tmp_path / "undisturbed")
    old = state(undisturbed, call)
    CALLS[call](tga.Store(undisturbed / "store"), undisturbed)
    new, needed_files = state(undisturbed, call), vacuumed(undisturbed)
    for step in steps:
        folder = shutil.copytree(original, tmp_path / str(step))
        result = run(folder, call, str(step))
        if result.returncode == 0:
            return
        assert result.returncode == -signal.SIGKILL, result.stderr
        left = state(folder, call)
        assert left in (old, new)
        CALLS[call](tga.Store(folder / "store"), folder)
        assert state(folder, call) == new
        assert vacuumed(folder) == needed_files
        yield left == new


@pytest.mark.parametrize("call", CALLS)
def test_killed_at_each_step(spark, original, tmp_path, call):
    """With TGA_OWN_JVM=1, each of these processes has a JVM that dies with it."""

    def in_this_jvm(*arguments):
        return run_in_this_jvm(spark, "doomed_commit.py", *arguments, "borrowed")

    run = in_own_jvm if os.environ.get("TGA_OWN_JVM") else in_this_jvm
    are_new = list(outcomes(original, tmp_path, call, count(1), run))
    assert len(are_new) >= 6
    assert are_new == sorted(are_new)
    assert (are_new[0], are_new[-1]) == (call == "vacuum", True)


@pytest.mark.parametrize("call", CALLS)
def test_killed_with_its_jvm(original, tmp_path, call):
    step = 3 if call == "vacuum" else "writing"
    assert list(outcomes(original, tmp_path, call, [step], in_own_jvm)) == [call == "vacuum"]
