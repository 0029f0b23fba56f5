"""Reading Gephi's GEXF."""

import gzip
import os
import zlib
from datetime import tzinfo
from decimal import Decimal
from numbers import Real
from typing import IO, cast

from tga.constructors.tables import from_tables
from tga.errors import ArgumentError, ReadError, check_flag, warn
from tga.gexf.parsing import GRAIN_NOTE, LARGEST_FILE, parse
from tga.gexf.tables import tables_of
from tga.gexf.times import Timeline
from tga.graph import TGraph, graph_of
from tga.inputs.validation import OnInvalid
from tga.readers.files import Files, translate_read_errors
from tga.readers.text.packed import GZIP
from tga.spark.session import session
from tga.time.domain import zone_of
from tga.time.spans import Length


def read_gexf(
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    timezone: str | tzinfo | None = None,
    tick: float = 1,
    grain: Length | None = None,
) -> TGraph:
    """Read GEXF, with its spells and the attributes that change, an edge's `weight` among them.

    The ends of its periods are included, so each moves on by a tick.

    Args:
        path: A file of up to 512 MB, which may be gzipped. The driver reads it.
        directed: Whether edges have a direction. By default, what the file declares.
        timezone: The zone of the calendar, and of times without one. By default the file's, or
            else Spark's.
        tick: If times are numbers, how much of them is one tick: 0.001 makes 1.5 the time 1500.
        grain: The period for which each value was measured, such as "1 month". Sums over time then
            count a value once for each such period.

    Returns:
        The graph. An edge's `label` is its label, and its `id` is its key if edges are parallel.

    >>> from pathlib import Path
    >>> _ = Path("ferry.gexf").write_text('''<gexf><graph timeformat="date">
    ...     <nodes><node id="a"/><node id="b"/></nodes>
    ...     <edges><edge source="a" target="b" start="2024-05-01" end="2024-09-30"/></edges>
    ... </graph></gexf>''')
    >>> tga.read_gexf("ferry.gexf").edges.show()
    +---+---+----------+----------+
    |src|dst|     start|       end|
    +---+---+----------+----------+
    |  a|  b|2024-05-01|2024-10-01|
    +---+---+----------+----------+
    """
    check_flag("directed", directed or False)
    if isinstance(tick, bool) or not isinstance(tick, Real) or not 0 < tick < float("inf"):
        raise ArgumentError(f"tick must be a positive number, not {tick!r}.")
    files = Files.at(session(), path)
    with translate_read_errors(path), files.whole(LARGEST_FILE) as file:
        is_gzip = file.read(len(GZIP)) == GZIP
        file.seek(0)
        try:
            document = parse(cast(IO[bytes], gzip.open(file)) if is_gzip else file, str(files))  # noqa: SIM115
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ReadError(f"{files} is not whole gzip: {error}.") from None
    zone = zone_of(files.spark, timezone or (document.fields or {}).get("timezone"))
    tables = tables_of(document, Timeline(document, zone, Decimal(str(tick))), directed)
    if grain is None and document.description.startswith(GRAIN_NOTE):
        warn(
            f"{files} was written from a graph with a grain, and equal values in a row have become "
            f"one. For totals, pass grain={document.description.removeprefix(GRAIN_NOTE)!r}."
        )
    on_invalid: OnInvalid = "trust" if grain is None else "raise"
    return graph_of(from_tables(*tables, on_invalid, zone, str(files), grain=grain))
