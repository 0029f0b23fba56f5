import os

import pytest

import tga
from tests.support.compare import tuples
from tests.support.platforms import PLATFORM
from tga.store.folders import HadoopFolder, LocalFolder, folder_at

pytestmark = pytest.mark.skipif(PLATFORM in ("sail", "client"), reason="they are about Hadoop")


@pytest.fixture
def mounted(spark, tmp_path, monkeypatch):
    """`viewfs:/mounted` is a folder, and the working folder is another."""
    settings = spark._jsc.hadoopConfiguration()
    (target := tmp_path / "target").mkdir()
    (working := tmp_path / "working").mkdir()
    monkeypatch.chdir(working)
    settings.set("fs.viewfs.impl.disable.cache", "true")
    settings.set("fs.viewfs.mounttable.default.link./mounted", target.as_uri())
    yield target
    settings.set("fs.defaultFS", "file:///")
    assert not os.listdir(working)


@pytest.mark.parametrize("path", ["viewfs:/mounted/g", "/mounted/g"])
def test_paths_mean_what_they_mean_to_hadoop(spark, mounted, path):
    if ":" not in path:
        spark._jsc.hadoopConfiguration().set("fs.defaultFS", "viewfs:///")
    (graph := tga.examples.tiny()).save(path)
    assert tuples(tga.load(path).edges) == tuples(graph.edges)
    assert (mounted / "g/manifest/1/manifest.json").exists()


def test_a_file_system_that_spark_lacks_is_refused(mounted):
    with pytest.raises(tga.StorageError, match='No FileSystem for scheme "dbfs"'):
        tga.examples.tiny().save("dbfs:/x")
    with pytest.raises(tga.ArgumentError, match="names the host 'data'"):
        tga.Store("file://data/x")


def test_a_colon_alone_makes_no_scheme(spark):
    assert isinstance(folder_at(spark, "run-10:30.tga"), LocalFolder)


def test_a_listing_is_whole_when_a_subfolder_disappears_during_it(spark, tmp_path):
    for name in "abc":
        LocalFolder(spark, str(tmp_path), "").put(f"edges/{name}/file", name)
    folder = HadoopFolder(spark, f"file://{tmp_path}", "")
    real = folder._file_system

    class Disturbed:
        """Hadoop 3.3.4 fails in this way by itself, and later ones pass over the subfolder."""

        def __getattr__(self, name):
            return getattr(real, name)

        def listFiles(self, path, is_recursive):
            is_root = path.getName() == "edges"
            return real.listFiles(folder._path("edges/gone") if is_root else path, is_recursive)

    vars(folder)["_file_system"] = Disturbed()
    assert folder.names("edges") == [f"edges/{name}/file" for name in "abc"]


@pytest.mark.stress
def test_a_store_through_hadoop(spark, tmp_path, monkeypatch):
    folder = HadoopFolder(spark, f"file://{tmp_path}/a store [1]", "store")
    monkeypatch.setattr("tga.api.store.folder_at", lambda *_: folder)
    store, graph = tga.Store("store"), tga.examples.tiny()
    for part in (graph.slice(end=4), graph.slice(4)):
        store.merge(part)
    store.vacuum(keep=1)
    assert folder.subfolders("manifest") == {"manifest/2", "manifest/2-oldest"}
    assert tuples(tga.load(tmp_path / "a store [1]").edges) == tuples(graph.edges)
