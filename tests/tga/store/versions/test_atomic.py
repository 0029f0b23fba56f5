import errno
import os
import shutil
import signal
from functools import partial
from pathlib import Path

import pytest

import tga
from tests.support.compare import tuples
from tests.support.processes import run_in_this_jvm
from tga.store.commits import save as saving
from tga.store.folders import LocalFolder
from tga.store.versions import atomic_commit

OLD = [(1, 0, 5), (2, 0, 5)], [(1, 2, 0, 5)]
NEW = [(2, 5, 9), (3, 5, 9)], [(2, 3, 5, 9)]
BOTH = [(1, 0, 5), (2, 0, 9), (3, 5, 9)], OLD[1] + NEW[1]


def graph(spark, rows):
    edges = spark.createDataFrame(rows[1], "src long, dst long, start long, end long")
    return tga.TGraph(None, edges, on_invalid="trust")


def contents(path):
    g = tga.load(path)
    return tuples(g.vertices), tuples(g.edges)


def subfolders(path):
    return sorted(each.parent.name for each in path.glob("[emv]*/*") if "oldest" not in each.name)


@pytest.fixture(scope="module")
def original(spark, tmp_path_factory):
    graph(spark, OLD).save(path := tmp_path_factory.mktemp("original"))
    return path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "graph")


def kill_a_save(spark, *arguments):
    result = run_in_this_jvm(spark, "doomed_save.py", *arguments)
    assert result.returncode == -signal.SIGKILL, result.stderr


@pytest.mark.stress
def test_saves_that_are_killed_one_after_another(spark, path):
    kill_a_save(spark, path, "overwrite", "open", "ballot.json', 'w")
    assert contents(path) == OLD
    kill_a_save(spark, path, "append", "os.rename", "accepted")
    assert contents(path) == OLD
    kill_a_save(spark, path, "append", "os.rename", "published")
    assert contents(path) == BOTH
    kill_a_save(spark, path, "overwrite", "shutil.rmtree", "edges")
    assert contents(path) == NEW
    graph(spark, OLD).save(path, "overwrite")
    assert subfolders(path) == ["edges", "manifest", "vertices"]


def test_a_first_save_that_was_cut_short_can_be_made_again(spark, path):
    shutil.rmtree(path / "manifest")
    with pytest.raises(tga.Error, match="manifest of the graph in .* is missing"):
        graph(spark, NEW).save(path, "append")
    shutil.rmtree(path / "commits")
    with pytest.raises(tga.Error, match="files of a graph, but not its manifest"):
        graph(spark, NEW).save(path, "append")
    graph(spark, NEW).save(path, "overwrite")
    assert (contents(path), subfolders(path)) == (NEW, ["edges", "manifest", "vertices"])
    shutil.rmtree(path)
    kill_a_save(spark, path, "error", "os.rename", "accepted")
    graph(spark, NEW).save(path)
    assert (contents(path), subfolders(path)) == (NEW, ["edges", "manifest", "vertices"])


def test_a_write_that_fails_in_a_task(spark, path):
    doomed = graph(spark, NEW).map_edges(w="int(raise_error('No space left on device'))")
    with pytest.raises(tga.Error, match="Cannot save to .*No space left on device"):
        doomed.save(path, "overwrite")
    assert (contents(path), subfolders(path)) == (OLD, ["edges", "manifest", "vertices"])


def test_a_disk_that_is_full_for_the_manifest(spark, path, monkeypatch):
    def write_half(file, text, *_):
        file.write_bytes(text.encode()[:1])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", write_half)
        with pytest.raises(tga.Error, match="Cannot save to .*No space left on device"):
            graph(spark, NEW).save(path, "append")
    assert contents(path) == OLD
    graph(spark, OLD).save(path, "overwrite")
    assert subfolders(path) == ["edges", "manifest", "vertices"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, TimeoutError])
def test_a_publish_that_lands_after_its_writer_has_given_up(spark, path, monkeypatch, error):
    real, delayed = LocalFolder.put, []

    def put(folder, name, text):
        if name.startswith("manifest/"):
            delayed.append(partial(real, folder, name, text))
            raise error
        real(folder, name, text)

    with monkeypatch.context() as patch:
        patch.setattr(LocalFolder, "put", put)
        with pytest.raises((KeyboardInterrupt, tga.StorageError), match="^$|may still land"):
            graph(spark, NEW).save(path, "append")
    assert contents(path) == OLD
    delayed[0]()
    assert contents(path) == BOTH


@pytest.mark.parametrize(("owner", "step"), [(atomic_commit, "publish"), (saving, "write_side")])
def test_of_two_saves_at_once_one_wins(spark, path, monkeypatch, owner, step):
    """The rival ends just before this save's step; in one case, before it has tidied up."""
    real = getattr(owner, step)

    def overtaken(*arguments):
        monkeypatch.setattr(owner, step, real)
        if step == "publish":
            monkeypatch.setattr(saving, "delete_all_but", lambda *_: None)
        graph(spark, NEW).save(path, "overwrite")
        return real(*arguments)

    monkeypatch.setattr(owner, step, overtaken)
    with pytest.raises(tga.Error, match="Another save .* finished first"):
        graph(spark, OLD).save(path, "overwrite")
    assert contents(path) == NEW
