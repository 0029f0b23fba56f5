"""Reading Gephi's GEXF."""

import gzip
import json
import os
import re
import zlib
from datetime import tzinfo
from decimal import Decimal
from numbers import Real
from typing import IO, cast

from tga.errors import ArgumentError, ReadError, check_flag
from tga.io.files import Files, translate_read_errors
from tga.io.gexf.parser import GRAIN_NOTE, LARGEST_FILE, RULES_NOTE, parse
from tga.io.gexf.tables import tables_of
from tga.io.gexf.times import Timeline
from tga.io.text.splits import GZIP
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.sessions.start import session
from tga.sources.tables import from_tables
from tga.tables.validation import OnInvalid
from tga.time.domain import zone_of
from tga.time.spans import Length


def read_gexf(
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    timezone: str | tzinfo | None = None,
    tick: float = 1,
    grain: Length | None = None,
) -> Operator:
    """Read GEXF, with its spells and the attributes that change, an edge's `weight` among them.

    GEXF's periods include their end and tga's do not, so each end is moved one tick later.

    Args:
        path: A file of up to 512 MB, which may be gzipped. The driver reads it.
        directed: Whether edges have a direction. By default, what the file declares.
        timezone: The zone of the calendar, and of times without one. By default the file's, or
            else Spark's.
        tick: For numeric times, the length of one tick: with 0.001, the time 1.5 becomes 1500.
        grain: The period for which each value was measured, such as "1 month". Sums over time then
            count a value once for each such period. By default, the grain that `to_gexf` recorded.

    Returns:
        The graph. An edge's `label` is its label, and its `id` is its key if edges are parallel.

    Notes:
        What has no start begins with the file's first time, or with the time of the `<graph>` in
        slice mode. An edge is cut to the lives of its nodes. Where two values overlap, the later to
        start holds, and lists stay text. An edge's `kind` stands in for a missing label. Among
        directed edges, an undirected one becomes two. Hierarchy, colours and positions are not
        read.

        A file may have 100 levels, 16 MB in one tag and 1,000 attributes, and give 200 million
        cells. One with a `DOCTYPE` is refused, so no entity is ever expanded or fetched.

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
    on_invalid: OnInvalid = "trust" if grain is None else "raise"
    noted, rules = _grain_and_rules(document.description, str(files))
    grain = noted if grain is None else grain
    return from_tables(*tables, on_invalid, zone, str(files), grain=grain, rules=rules)


def _grain_and_rules(
    description: str, source: str
) -> tuple[str | None, dict[Side, dict[str, str]]]:
    """The grain and the aggregation rules that `to_gexf` wrote into the description, if any."""
    name, _, totals = description.removeprefix(GRAIN_NOTE).partition(RULES_NOTE)
    if not description.startswith(GRAIN_NOTE) or re.search("lifetime|change", name):
        return None, {}
    try:
        return name, {Side(side): dict(own) for side, own in json.loads(totals or "{}").items()}
    except (ValueError, TypeError, AttributeError):
        raise ReadError(
            f"The description of {source} lists its totals wrongly: {totals!r:.80}."
        ) from None
