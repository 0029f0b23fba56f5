"""Find the line that a row came from. Rows do not carry their line, as few are ever asked."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import pyarrow as pa

from tga.readers.text.decoding import Encoding, decoded

COLUMNS = "lines", "line", "cells"


def likeliest_line(
    encoding: Encoding, cells: Sequence[str], chunks: Iterable[bytes], is_first: bool, is_last: bool
) -> Iterator[pa.Table]:
    """One row for a split: how many lines it has, and the first with `cells[0]` and most others."""
    count, best, rest = 0, (0, 0), ""
    wanted = cells[0].partition("\n")[0].partition('"')[0]
    for text in chain(decoded(chunks, encoding), ["\n"]):
        text = rest + text.replace("\u00a0", " ")
        whole, mark, rest = text.rpartition("\n")
        lines = (whole + mark).replace("\r\n", "\n").replace("\r", "\n").split("\n")[:-1]
        for number, line in enumerate(lines, count + 1):
            if wanted in line and (found := 1 + sum(cell in line for cell in cells)) > best[1]:
                best = number, found
        count += len(lines)
    figures = {f"c{i}": [str(figure)] for i, figure in enumerate((count, *best))}
    yield pa.table(figures | {f"c{len(COLUMNS)}": pa.nulls(1, pa.string())})
