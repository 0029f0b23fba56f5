"""Shapes, the patterns that a search looks for, and the indexed edges that it searches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import is_present, shared_codes, value_codes
from physical.kernels.arrays.numbering import ranked
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import START, Flags, Ints, combined
from physical.kernels.patterns.adjacency import Adjacency

ROLES = "__tga_roles"
"""An optional column in which bit i says whether a row may be the shape's edge i."""
LESS, EQUAL, GREATER = 1, 2, 4
_OUTCOMES = {
    "<": LESS,
    "<=": LESS | EQUAL,
    "=": EQUAL,
    "<>": LESS | GREATER,
    ">=": GREATER | EQUAL,
    ">": GREATER,
}


class ShapeEdge(NamedTuple):
    """An edge between two of the shape's vertices, which are numbered from 0."""

    near: int
    far: int
    is_undirected: bool = False


class Comparison(NamedTuple):
    """A comparison of same-typed columns of two of a shape's edges. Nulls never satisfy it."""

    edge: int
    column: str
    sign: str
    other: int
    other_column: str


@dataclass(frozen=True, eq=False)
class Shape:
    """A connected pattern. A match belongs to the block in which its edge 0 starts."""

    edges: Sequence[ShapeEdge]
    longest_gap: Ints
    """At [i, j]: the most by which edge j starts after edge i. It may be negative."""
    comparisons: Sequence[Comparison] = ()
    different_vertices: Sequence[tuple[int, int]] = ()

    @property
    def reach(self) -> tuple[int, int]:
        """How long before and after edge 0 the other edges may start."""
        return int(self.longest_gap[:, 0].max()), int(self.longest_gap[0].max())


class Rules(NamedTuple):
    """A shape as arrays, with the values that it reads of each arc."""

    ends: Ints
    longest_gap: Ints
    must_differ: Flags
    comparisons: Ints
    """One row per comparison: edge, row in `codes`, other edge, its row, and allowed outcomes."""
    codes: Ints
    roles: Ints
    near: Ints
    far: Ints
    start: Ints


class Arcs:
    """A block's edges sorted by start. With `in_both_directions`, each is also listed reversed."""

    def __init__(self, table: pa.Table, in_both_directions: bool) -> None:
        self.table = table
        self.ids, (src, dst) = ranked(table["src"], table["dst"])
        start = table[START].to_numpy()
        self.rows = stable_order(start)
        self.is_turned = np.zeros(len(start), bool)
        if in_both_directions:
            rows, is_turned = np.repeat(self.rows, 2), np.tile([False, True], len(start))
            is_kept = ~is_turned | (src != dst)[rows]  # A self-loop matches once.
            self.rows, self.is_turned = rows[is_kept], is_turned[is_kept]
        src, dst, self.start = src[self.rows], dst[self.rows], start[self.rows]
        self.near, self.far = np.where(self.is_turned, dst, src), np.where(self.is_turned, src, dst)
        self.adjacency = Adjacency.of(self.near, self.far, self.start, len(self.ids))
        self._codes: dict[tuple, tuple[Ints, Ints]] = {}

    def rules(self, shape: Shape) -> Rules:
        """Compile a shape into the arrays that the search needs to match it against these arcs."""
        has_roles = ROLES in self.table.column_names
        roles = (
            self.table[ROLES].to_numpy()[self.rows] if has_roles else np.full_like(self.rows, -1)
        )
        directed = sum(1 << i for i, edge in enumerate(shape.edges) if not edge.is_undirected)
        roles[self.is_turned] &= ~directed
        operands = list(dict.fromkeys((c.column, c.other_column) for c in shape.comparisons))
        codes = [own for pair in operands for own in self._codes_of(*pair)]
        comparisons = []
        for edge, column, sign, other, other_column in shape.comparisons:
            row = 2 * operands.index((column, other_column))
            comparisons.append((edge, row, other, row + 1, _OUTCOMES[sign]))
            for number, name in ((edge, column), (other, other_column)):
                if self.table[name].null_count:
                    roles[~is_present(combined(self.table[name]))[self.rows]] &= ~(1 << number)
        ends = np.array([edge[:2] for edge in shape.edges], np.int64)
        must_differ = np.zeros((ends.max() + 1,) * 2, bool)
        for a, b in shape.different_vertices:
            must_differ[a, b] = must_differ[b, a] = True
        return Rules(
            ends,
            np.array(shape.longest_gap, np.int64, order="C"),
            must_differ,
            np.array(comparisons, np.int64).reshape(-1, 5),
            np.array(codes, np.int64).reshape(len(codes), len(roles)),
            roles,
            self.near,
            self.far,
            self.start,
        )

    def _codes_of(self, ours: str, theirs: str) -> tuple[Ints, Ints]:
        if (ours, theirs) not in self._codes:
            if ours == theirs:
                first = second = value_codes(self.table[ours])
            else:
                first, second = shared_codes(self.table, [ours], self.table, [theirs])
            self._codes[ours, theirs] = first[self.rows], second[self.rows]
        return self._codes[ours, theirs]
