import shutil
from pathlib import Path

import pytest

import tga
from physical.backends.errors import SPARK_ERRORS
from tests.support.compare import tuples
from tests.support.doomed_commit import paid, strength
from tga.cli import main


@pytest.fixture(scope="module")
def original(spark, tmp_path_factory):
    """Each version has the one total in a file of its own."""
    store = tga.Store(path := tmp_path_factory.mktemp("original"))
    for amount in (1, 10, 100):
        store.merge(paid((1, 2, 5, amount)), batch=amount)
    return path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


def total(graph):
    return tuples(graph.edges)[0][-1]


def newest_file(path, pattern):
    return next(each for each in path.glob(pattern) if each.name[0] not in "._")


def rewrite(file, change):
    file.write_bytes(change(file.read_bytes()))
    file.with_name(f".{file.name}.crc").unlink(missing_ok=True)


def flip_a_bit_of_a_page(path, version=3):
    def flipped(data):
        at = data.index(b"\x28\xb5\x2f\xfd") + 9  # Within the first of zstd's frames.
        return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]

    rewrite(newest_file(path, f"edges/{version}-*/*.parquet"), flipped)


DAMAGE = {
    "manifest": lambda path: newest_file(path, "manifest/3/*").unlink(),
    "manifest's folder": lambda path: shutil.rmtree(path / "manifest/3"),
    "manifest's digit": lambda path: rewrite(
        newest_file(path, "manifest/3/*"), lambda d: d.replace(b'"last_end": 10', b'"last_end": 11')
    ),
    "file": lambda path: newest_file(path, "edges/3-*/*.parquet").unlink(),
    "file's end": lambda path: rewrite(newest_file(path, "edges/3-*/*.parquet"), lambda d: d[:-9]),
}


@pytest.mark.parametrize("lost", DAMAGE)
def test_a_damaged_version_is_an_error_and_locks_no_other(path, store, lost):
    DAMAGE[lost](path)
    before = sorted(path.rglob("*"))
    for call in (store.graph, store.vacuum, lambda: store.merge(paid((1, 2, 5, 7)))):
        with pytest.raises(tga.StorageError, match="(missing|truncated).*Store.restore"):
            call()
    assert sorted(path.rglob("*")) == before
    ((name, _, versions),) = store.verify()
    assert (name.startswith("manifest/3" if "manifest" in lost else "edges/3-"), versions) == (
        True,
        [3],
    )
    assert total(store.graph(2)) == 11
    assert store.history().count() == 3 - ("manifest" in lost)
    assert (store.restore(2), total(tga.load(path))) == (4, 11)
    assert store.merge(paid((1, 2, 5, 10)), batch=10) is None
    assert store.merge(paid((1, 2, 5, 100)), batch=100) == 5
    store.vacuum()
    assert (total(store.graph()), store.verify()) == (111, [])


def test_vacuum_keeps_the_last_readable_version(path, store, capsys):
    flip_a_bit_of_a_page(path)
    with pytest.raises(tga.StorageError, match="Cannot vacuum .* edges/3-.* checksum is wrong"):
        store.vacuum()
    store.vacuum(keep=2)
    assert total(store.graph(2)) == 11
    with pytest.raises(SystemExit, match="1"):
        main(["verify", str(path)])
    assert "parquet (version 3) is corrupt" in capsys.readouterr().out


def test_a_corrupt_footer_is_found_and_is_never_copied(path, store):
    file = newest_file(path, "edges/3-*/*.parquet")
    rewrite(file, lambda data: data.replace(b"amount", b"amounu", 1))
    assert [each.versions for each in store.verify()] == [[3]]
    with pytest.raises(tga.StorageError, match="is corrupt"):
        store.merge(paid((1, 2, 5, 7)))
    with pytest.raises((tga.StorageError, *SPARK_ERRORS)):
        total(store.graph())


def test_the_only_manifest_is_restored_from_its_ballots(path, store):
    store.vacuum()
    shutil.rmtree(path / "manifest/3")
    assert (store.restore(3), total(store.graph())) == (4, 111)


def test_verify_reads_the_pages_of_format_version_2(tmp_path):
    path = shutil.copytree(
        Path(__file__).parents[1] / "stored_graphs/version-2-store", tmp_path / "g"
    )
    flip_a_bit_of_a_page(path, 2)
    assert [each.versions for each in tga.Store(path).verify()] == [[2]]


def test_a_lost_manifest_of_format_version_2(tmp_path):
    path = shutil.copytree(
        Path(__file__).parents[1] / "stored_graphs/version-2-store", tmp_path / "g"
    )
    (path / "manifest/2/manifest.json").unlink()
    with pytest.raises(tga.StorageError, match="manifest/2 is missing"):
        tga.load(path)
    assert (tga.Store(path).restore(1), total(tga.load(path))) == (3, 900)


def test_the_empty_manifests_of_an_earlier_releases_vacuum_are_no_damage(tmp_path):
    path = shutil.copytree(
        Path(__file__).parents[1] / "stored_graphs/version-2-store", tmp_path / "g"
    )
    (path / "manifest/1/manifest.json").unlink()
    (path / "manifest/1/part-00000.txt").touch()
    assert [row.version for row in tga.Store(path).history().collect()] == [2]
    assert tga.Store(path).verify() == []


def test_a_derived_graph_and_views_follow_a_restore(path, store, tmp_path):
    query = "MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"
    store.merge(paid((2, 3, 5, 1)))
    version = store.set_views(tga.advise_views(store.graph(), [query]).candidates)
    store.set_views([])
    store.merge(paid((7, 8, 95, 1)))
    store.derive(tmp_path / "derived", strength, quiet=True)
    shutil.rmtree(path / "manifest" / str(version + 2))
    next(path.glob(f"commits/{version + 2}/accepted*/[bp]*")).write_text("{")
    store.restore(version)
    derived = store.derive(tmp_path / "derived", strength, quiet=True)
    assert tuples(derived.vertices) == tuples(strength(store.graph(version)).vertices)
    assert store.graph().views == {"2-hop any to any": 1}
