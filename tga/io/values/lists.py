"""Cells that hold several ids, as the recipients of a mail do. Each id gets a row."""

import re
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.columns import Types
from physical.kernels.arrays.tables import combined
from tga.io.rows.batches import Batch, Reshaping

_ADDRESS = r"""[^\s,;:<>()\[\]{}"'@][^\s,;:<>()\[\]{}"@]*+@[^\s,;:<>()\[\]{}"'@]++"""
_IN_BRACKETS = re.compile(rf"<\s*({_ADDRESS})\s*>")
_ALONE = re.compile(rf"""["']?({_ADDRESS})["']?\s*(\(.*\))?""")
# From a mail header to "address;address". A comma counts only after an address, as it may be in
# a name.
_TO_SEMICOLONS = (
    (r"(?i)[\[<]mailto:([^\]\[<>]*+)[\]>]", r"<\1>"),
    (r"""("[^"]*+"|'[^']*+')\s*+(?=<)""", ""),
    (r"""(^|;)[^;:@<"]*+:(?=[^;]*@)""", r"\1"),  # The name of a group.
    (r"^(?:frozenset\()?[\[{](.*)[\]}]\)?$", r"\1"),
    (r"""(@[^\s,;<>()"'@]++[>"']?(?:\s*+\([^()]*+\))?)\s*+,""", r"\1;"),
    (r"(@[^\s,;<>@]++)\s++(?=[^\s,;<@]++@)", r"\1;"),
)
_HAS_LISTS = "Some cell has several mail addresses."


@dataclass(frozen=True)
class SplitArrays(Reshaping):
    """A row for each element of a column of arrays, as JSON and Parquet may have them."""

    name: str

    def types_after(self, types: Types) -> Types:
        kind = types[self.name]
        assert isinstance(kind, T.ArrayType)
        return {**types, self.name: kind.elementType}

    def applied(self, batch: Batch) -> Batch:
        return _exploded(batch, self.name, combined(batch.cells[self.name]))


@dataclass(frozen=True)
class SplitText(Reshaping):
    """A row for each part of a text. Without a separator, it is cut at commas and semicolons."""

    name: str
    separator: str | None

    @property
    def written(self) -> Collection[str]:
        return [self.name]

    def applied(self, batch: Batch) -> Batch:
        parts = _lists(batch.cells[self.name], partial(parts_of, separator=self.separator))
        return _exploded(batch, self.name, parts)


@dataclass(frozen=True)
class SplitAddresses(Reshaping):
    """Gives each mail address in a cell a row of its own, and drops the names beside addresses.

    This happens only if `is_sure`, which is set once some cell is found to have several addresses.
    The names are dropped in all these columns, or one person would have different ids as a sender
    and as a recipient.
    """

    names: tuple[str, ...]
    is_sure: bool

    def applied(self, batch: Batch) -> Batch:
        for name in self.names:
            cells = batch.cells[name]
            if self.is_sure:
                batch = _exploded(batch, name, _lists(cells, _addresses))
                continue
            # A cell with two @ may still hold one id, as a display name may repeat the address.
            doubtful = cells.filter(pc.greater(pc.count_substring(cells, "@"), 1)).unique()
            if any(sum("@" in each for each in _addresses(c)) > 1 for c in doubtful.to_pylist()):
                return batch.found(_HAS_LISTS)
        return batch

    def revised(self, findings: Collection[Hashable]) -> Reshaping:
        return replace(self, is_sure=True) if _HAS_LISTS in findings and not self.is_sure else self


def has_addresses(sample: list[str]) -> bool:
    """Whether one of these cells has a mail address."""
    return any("@" in cell and re.search(r"[^\s,;]@\w", cell) for cell in sample)


def parts_of(cell: str, separator: str | None) -> list[str]:
    """Split a cell at the separator, or at commas and semicolons if that is None.

    A separator of punctuation alone, such as ",;", stands for each of its characters.
    """
    marks = (separator or ",;").strip() or str(separator)
    pattern = re.escape(str(separator)) if re.search(r"\w", marks) else f"[{re.escape(marks)}]"
    return [part for each in re.split(pattern, cell) if (part := each.strip())]


def _addresses(cell: str) -> list[str]:
    """The addresses in a header, without their names. A name that has no address is kept."""
    for pattern, replacement in _TO_SEMICOLONS:
        cell = re.sub(pattern, replacement, cell)
    found = []
    for part in parts_of(cell, ";"):
        if address := _IN_BRACKETS.search(part) or _ALONE.fullmatch(part):
            found.append(address[1])
        else:
            found += parts_of(part, ",") if "@" in part else [part]
    return list(dict.fromkeys(found))


def _lists(cells: pa.ChunkedArray, ids_in: Callable[[str], list[str]]) -> pa.ListArray:
    encoded = combined(cells).dictionary_encode()
    lists = pa.array(map(ids_in, encoded.dictionary.to_pylist()), pa.list_(pa.string()))
    return lists.take(encoded.indices)


def _exploded(batch: Batch, name: str, lists: pa.ListArray) -> Batch:
    """Give each distinct id in a row's list a row of its own.

    An empty list gives one row with a null id, which is later reported as a bad row.
    """
    ids, lengths = lists.flatten(), pc.list_value_length(lists).fill_null(0).to_numpy()
    rows = np.repeat(np.arange(len(lists)), lengths)
    codes = ids.dictionary_encode(null_encoding="encode").indices.to_numpy()
    firsts = np.sort(np.unique(rows * (len(ids) + 1) + codes, return_index=True)[1])
    empty = np.flatnonzero(lengths == 0)
    rows = np.concatenate([rows[firsts], empty])
    ids = pa.concat_arrays([ids.take(firsts), pa.nulls(len(empty), ids.type)])
    order = np.argsort(rows, kind="stable")
    return batch.taken(rows[order]).with_column(name, ids.take(order))
