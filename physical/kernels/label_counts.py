"""Per-label statistics of a table that holds every row of each of its vertices or edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import row_codes, shared_codes, value_codes
from physical.kernels.arrays.hashing import buckets_of, row_hashes
from physical.kernels.arrays.sorting import dense_rank, pair_codes
from physical.kernels.arrays.tables import START, Ints, changes, expand, periods
from physical.kernels.temporal.coalesce import merge_periods

LABEL = "__tga_label"
"""The column with a row's label, as a string or null."""

_SAMPLE_ROWS, _LEAST_SAMPLE_ROWS, _ALL_SAMPLE_ROWS = 20_000, 100, 400_000
MOST_HUBS, _LEAST_HUB_EDGES = 64, 100


class Counts(NamedTuple):
    """The statistics of one table. Summing them over all tables gives the graph's statistics."""

    labels: pa.Table
    """The `states`, `lives`, `entities` and `loops` of each `label`."""
    sample: pa.Table
    ids: int = 0
    """How many vertices there are, whatever their labels."""
    degrees: pa.Table | None = None
    """Degree statistics by edge `label`, `end` (0 or 1) and the vertex's `own` label.

    `edges` is the sum of the degrees, `squares` the sum of their squares, and `vertices` their
    count.
    """
    hubs: pa.Table | None = None
    """The `id` and degree (`edges`) of the busiest vertices, by `label`, `end` and `own`."""


def counts_of(states: pa.Table, keys: Sequence[str], buckets: int) -> Counts:
    """Count and sample coalesced rows by label.

    The rows make up some of the `buckets` hash buckets of `keys`, and the sample is scaled to
    match.
    """
    label, examples = dense_rank(value_codes(states[LABEL]))
    entity = pair_codes(row_codes(states, keys), label)
    lives = merge_periods(entity, *periods(states))[0]
    entities = lives[changes(entity[lives])]
    loops = entities[:0]
    if "src" in keys:
        loops = entities[np.equal(*shared_codes(states, ["src"], states, ["dst"]))[entities]]
    rows = {"states": np.arange(len(states)), "lives": lives, "entities": entities, "loops": loops}
    figures = {name: np.bincount(label[own], minlength=len(examples)) for name, own in rows.items()}

    share = np.count_nonzero(np.bincount(buckets_of(states, keys, buckets))) / buckets
    size = np.clip(_ALL_SAMPLE_ROWS / max(len(examples), 1), _LEAST_SAMPLE_ROWS, _SAMPLE_ROWS)
    chance = (row_hashes(states, [*keys, START]) >> 32 & 0xFFFFFF) / 0x1000000
    is_sampled = chance < (max(size * share, 1) / figures["states"])[label]
    labels = pa.table({"label": states[LABEL].take(examples), **figures})
    return Counts(labels, states.filter(is_sampled))


def edges_at_ends(states: pa.Table) -> pa.Table:
    """Count the `edges` by `label`, vertex `id` and `end`, which is 0 for src and 1 for dst."""
    parts = []
    for end, name in enumerate(("src", "dst")):
        group, rows = dense_rank(row_codes(states, [name, LABEL]))
        own = {"id": states[name].take(rows), "label": states[LABEL].take(rows)}
        parts.append(pa.table(own | {"end": np.full(len(rows), end), "edges": np.bincount(group)}))
    return pa.concat_tables(parts)


def degrees_of(vertices: pa.Table, ends: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Compute `Counts.degrees` and `Counts.hubs` for some vertices.

    `ends` must hold all rows of `edges_at_ends` for these vertices.
    """
    vertex, at = shared_codes(vertices, ["id"], ends, ["id"])
    own_label = value_codes(vertices[LABEL])
    labelled = dense_rank(pair_codes(vertex, own_label))[1]
    kind = row_codes(ends, ["label", "end"])
    group, rows = dense_rank(pair_codes(at, kind))
    degree = _sums(group, ends["edges"].to_numpy())
    bounds = (vertex[labelled].searchsorted(at[rows], side) for side in ("left", "right"))
    pair, place = expand(*bounds)
    rows, own, degree = rows[pair], labelled[place], degree[pair]
    group, examples = dense_rank(pair_codes(kind[rows], own_label[own]))

    def kinds(chosen: Ints) -> dict[str, pa.ChunkedArray]:
        columns = {name: ends[name].take(rows[chosen]) for name in ("label", "end")}
        return columns | {"own": vertices[LABEL].take(own[chosen])}

    figures = {
        "edges": _sums(group, degree),
        "vertices": np.bincount(group),
        "squares": np.bincount(group, degree.astype(float) ** 2),
    }
    hubs = np.flatnonzero(degree >= _LEAST_HUB_EDGES)
    hubs = hubs[np.lexsort([-degree[hubs], group[hubs]])]
    hubs = hubs[np.arange(len(hubs)) - group[hubs].searchsorted(group[hubs]) < MOST_HUBS]
    busiest = {"id": ends["id"].take(rows[hubs]), "edges": degree[hubs]}
    return pa.table(kinds(examples) | figures), pa.table(kinds(hubs) | busiest)


def _sums(group: Ints, values: Ints) -> Ints:
    return np.bincount(group, values).astype(np.int64)
