"""Reading Portal's Parquet archives."""

import os
from datetime import tzinfo

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import with_any_columns
from physical.columns import PERIOD, types_of
from tga.errors import ReadError, listed
from tga.io.files import Files, translate_read_errors
from tga.io.parquet import declared_zone, parquet_frame
from tga.io.readers.typed_edges import under_role_names
from tga.plan.operator import Operator
from tga.sessions.start import session
from tga.sources.tables import from_tables
from tga.store.folders import Folder, folder_at
from tga.tables.keys import Key, names_a_column
from tga.tables.validation import OnInvalid

_PERIOD = {"start": "estart", "end": "eend"}
_ROLES = {"nodes": {"id": "vid"} | _PERIOD, "edges": {"src": "vid1", "dst": "vid2"} | _PERIOD}


def read_portal(
    folder: str | os.PathLike[str],
    *,
    directed: bool = True,
    on_invalid: OnInvalid = "raise",
    timezone: str | tzinfo | None = None,
    key: Key = None,
) -> Operator:
    """Read the Parquet archives of Portal, whose times are epoch seconds.

    Args:
        folder: The folder with `nodes*` (`vid, estart, eend`) and `edges*` (`eid, vid1, vid2,
            estart, eend`).
        directed: Whether edges have a direction.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
        timezone: The zone of the calendar, and of times without one. By default, the zone of the
            edges' column `estart`, or else Spark's.
        key: The column that tells parallel edges apart, by default `eid`; or True to make every
            row an edge of its own.

    Returns:
        The graph.

    >>> from pathlib import Path
    >>> import pandas as pd
    >>> Path("portal").mkdir(exist_ok=True)
    >>> day = {"estart": 0, "eend": 86_400}
    >>> pd.DataFrame({"vid": [1, 2], **day}).to_parquet("portal/nodes.parquet")
    >>> pd.DataFrame({"eid": [7], "vid1": 1, "vid2": 2, **day}).to_parquet("portal/edges.parquet")
    >>> tga.read_portal("portal").edges.select("src", "dst", "key").show()
    +---+---+---+
    |src|dst|key|
    +---+---+---+
    |  1|  2|  7|
    +---+---+---+
    """
    root = folder_at(session(), folder)
    with translate_read_errors(folder):
        archives = sorted({name.split("/")[0] for name, _ in root.files()})
        vertices, edges = (_table(root, archives, prefix) for prefix in _ROLES)
        timezone = timezone or declared_zone(_files(root, archives, "edges"), _PERIOD["start"])
        if not (names_a_column(key) or key) and "eid" in edges.columns:
            key = "eid"
        return from_tables(vertices, edges, directed, on_invalid, timezone, str(root), key)


def _files(root: Folder, archives: list[str], prefix: str) -> Files:
    paths = tuple(root.pattern(name) for name in archives if name.startswith(prefix))
    if not paths:
        raise ReadError(f"{root} has no {prefix}*, so it is not an archive of Portal.")
    return Files.at(root.spark, paths)


def _table(root: Folder, archives: list[str], prefix: str) -> DataFrame:
    frame, roles = parquet_frame(_files(root, archives, prefix)), _ROLES[prefix]
    if missing := [name for name in roles.values() if name not in frame.columns]:
        raise ReadError(f"{prefix}* in {root} lacks {listed(missing)}: {listed(frame.columns)}.")
    frame = under_role_names(frame, roles)
    seconds = [name for name in PERIOD if isinstance(types_of(frame)[name], T.NumericType)]
    return with_any_columns(frame, {name: F.timestamp_seconds(name) for name in seconds})
