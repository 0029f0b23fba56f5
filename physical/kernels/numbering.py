"""Vertices numbered from 0."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from physical.kernels.arrays import whole
from physical.kernels.codes import value_codes
from physical.kernels.sorting import dense_rank


def numbered(*columns: pa.ChunkedArray) -> tuple[pa.Array, list[NDArray[np.int32]]]:
    """The distinct ids in order, and each column as places among them."""
    chunks = [chunk for column in columns for chunk in column.chunks]
    ids = whole(pa.chunked_array(chunks, columns[0].type))
    rank, rows = dense_rank(value_codes(ids))
    cuts = np.cumsum([len(column) for column in columns])[:-1]
    return ids.take(rows), np.split(rank.astype(np.int32), cuts)


def places_among(ids: pa.Array, wanted: pa.Array | pa.ChunkedArray) -> NDArray[np.int64]:
    """The numbers of those ids that are wanted, in order."""
    return np.flatnonzero(pc.is_in(ids, whole(wanted)).to_numpy(zero_copy_only=False))
