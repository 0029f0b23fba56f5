"""Numbering texts, and joining blocks, against Python's sorting and a plain coalesce."""

import random

import numpy as np
import pyarrow as pa
import pytest

from physical.kernels.arrays import texts
from physical.kernels.arrays.packing import pack, unpack
from physical.kernels.temporal import block_seams
from physical.kernels.temporal.coalesce import coalesce
from physical.kernels.temporal.joins import cut_at


def random_texts(seed, count=3000):
    """With long shared prefixes, prefixes of each other, zero bytes and accents."""
    rng = random.Random(seed)
    prefixes = rng.choice([[""], ["acct-000"], ["https://a.org/x/", "https://b.org/x/", "h"]])
    letters = rng.choice(["ab", "0123456789", "\0\1aé\U0001f600"])
    lengths = rng.choice([range(4), range(20), [9]])
    words = ("".join(rng.choices(letters, k=rng.choice(lengths))) for _ in range(count))
    return [rng.choice(prefixes) + word for word in words]


@pytest.mark.parametrize("collide", [False, True])
def test_ranks_follow_the_bytes_whatever_collides(collide, monkeypatch):
    if collide:
        monkeypatch.setattr(texts, "text_hashes", lambda array: np.zeros(len(array), np.int64))
    for seed in range(40):
        words = random_texts(seed, 300 if collide else 3000)
        if seed % 4 == 0:  # One sorted run, or two.
            words = sorted(words[: 5 * seed], key=str.encode) + sorted(
                words[5 * seed :], key=str.encode
            )
        array = pa.array(["cut off", *words, "too"])[1:-1]
        ordered = sorted(set(words), key=str.encode)
        ranks, rows = texts.text_ranks(array)
        assert array.take(rows).to_pylist() == ordered, seed
        assert [ordered[rank] for rank in ranks] == words, seed


def test_a_hash_does_not_depend_on_the_bytes_after_its_text():
    words = random_texts(3, 200)
    alone = [texts.text_hashes(pa.array([word]))[0] for word in words]
    assert texts.text_hashes(pa.array(words)).tolist() == alone
    assert len(set(alone)) == len(set(words))


def test_recurring_texts_are_packed_once():
    table = pa.table({"id": [f"{n:040}" for n in range(9000)], "in": ["x" * 40, "y" * 40] * 4500})
    _, _, packed = pack(table, np.arange(9000) // 8000)
    assert packed.nbytes < 0.7 * table.nbytes
    assert unpack([each.as_buffer() for each in packed]) == table


@pytest.mark.parametrize("collide", [False, True])
def test_stitched_blocks_need_only_their_seams_coalesced(collide, monkeypatch):
    if collide:
        monkeypatch.setattr(block_seams, "row_hashes", lambda t, _: np.zeros(len(t), np.int64))
    for seed in range(60):
        rng = np.random.default_rng(seed)
        key, start = np.divmod(rng.choice(6 * 20, 80, replace=False), 20)
        values = [None, 0.5, float("nan")] if seed % 2 else ["p", "p", "q"]
        columns = {"id": [f"k{n}" for n in key], "start": start, "end": start + 1}
        rows = pa.table(columns | {"value": [values[n] for n in rng.integers(0, 3, 80)]})
        cuts = np.sort(rng.choice(np.arange(1, 20), rng.integers(0, 15), replace=False))
        seams = cuts[rng.random(len(cuts)) < 0.3]
        pieces, block = cut_at(rows, cuts)
        blocks = [coalesce(pieces.filter(block == n), ["id"]) for n in range(len(cuts) + 1)]
        tasks = np.split(np.arange(len(blocks)), cuts.searchsorted(seams) + 1)
        own = ([blocks[n] for n in task] for task in tasks)
        found = pa.concat_tables(
            t for b in own for t in block_seams.coalesce_at_seams(b, ["id"], cuts, seams)
        )
        is_open = block_seams.touches(found, seams)
        whole = pa.concat_tables([found.filter(~is_open), coalesce(found.filter(is_open), ["id"])])
        ordered = whole.sort_by([("id", "ascending"), ("start", "ascending")])
        assert str(ordered.to_pydict()) == str(coalesce(rows, ["id"]).to_pydict()), seed
