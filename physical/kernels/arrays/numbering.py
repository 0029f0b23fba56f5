"""Mapping vertex ids to consecutive integers from 0."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from physical.kernels.arrays.bitmap import MANY_VALUES, Bitmap
from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.sorting import dense_rank, extent
from physical.kernels.arrays.tables import Ints, combined
from physical.kernels.arrays.texts import is_text, text_ranks
from physical.kernels.compilation.decorators import kernel


def ranked(*columns: pa.ChunkedArray) -> tuple[pa.Array, list[Ints]]:
    """The distinct ids in order, and each column as indices into them."""
    if columns[0].type == pa.int64() and not any(column.null_count for column in columns):
        # This path avoids concatenating the columns, which would set most kernels' peak memory.
        arrays = [column.to_numpy() for column in columns]
        least, span = extent(*arrays)
        if Bitmap.suits(sum(map(len, arrays)), span):
            bitmap = Bitmap(arrays, least, span)
            return pa.array(bitmap.values()), [bitmap.ranks(values) for values in arrays]
    chunks = [chunk for column in columns for chunk in column.chunks]
    ids = combined(pa.chunked_array(chunks, columns[0].type))
    is_long_text = is_text(ids.type) and not ids.null_count and len(ids) >= MANY_VALUES
    rank, rows = text_ranks(ids) if is_long_text else dense_rank(value_codes(ids))
    cuts = np.cumsum([len(column) for column in columns])[:-1]
    return ids.take(rows), np.split(rank, cuts)


def numbered(*columns: pa.ChunkedArray) -> tuple[pa.Array, list[NDArray[np.int32]]]:
    """Like `ranked`, with int32 indices."""
    ids, ranks = ranked(*columns)
    return ids, [rank.astype(np.int32) for rank in ranks]


def numbered_by_first_seen(
    src: pa.ChunkedArray, dst: pa.ChunkedArray, order: Ints
) -> tuple[pa.Array, NDArray[np.int32], NDArray[np.int32]]:
    """The distinct ids in order of first appearance, and the ends of the edges as their indices.

    Edges are taken in `order`. Vertices that appear at about the same time then lie near each other
    in memory.
    """
    if pa.types.is_integer(src.type) and len(src):
        ends = src.to_numpy(), dst.to_numpy()
        least, span = extent(*ends)
        if span <= 4 * len(src):
            met, *numbers = _first_seen(*ends, order, least, span)
            return pa.array(met + least), numbers[0], numbers[1]
    ids, ranks = numbered(src, dst)
    met, *numbers = _first_seen(ranks[0], ranks[1], order, 0, len(ids))
    return ids.take(met), numbers[0], numbers[1]


def indices_in(ids: pa.Array, wanted: pa.Array | pa.ChunkedArray) -> NDArray[np.int64]:
    """The indices of the `ids` that are in `wanted`, in order."""
    return np.flatnonzero(pc.is_in(ids, combined(wanted)).to_numpy(zero_copy_only=False))


@kernel
def _first_seen(src: Any, dst: Any, order: Ints, least: int, span: int) -> tuple[Any, Any, Any]:
    number_of, met = np.full(span, -1, np.int32), np.empty(span, np.int64)
    numbers, count = np.empty((2, len(order)), np.int32), 0
    for index, row in enumerate(order):
        for end, code in enumerate((src[row] - least, dst[row] - least)):
            if number_of[code] < 0:
                number_of[code], met[count] = count, code
                count += 1
            numbers[end, index] = number_of[code]
    return met[:count], numbers[0], numbers[1]
