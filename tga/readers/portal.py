"""Reading Portal's Parquet archives."""

import os
from datetime import tzinfo

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, types_of
from tga.errors import ReadError, listed
from tga.graph import TGraph, graph_of
from tga.inputs.graphs import from_tables
from tga.inputs.keys import Key, names_a_column
from tga.inputs.validation import OnInvalid
from tga.readers.files import Files, reading
from tga.readers.formats import parquet_frame
from tga.readers.reading import under_role_names
from tga.spark.session import session
from tga.storage.folders import Folder

_PERIOD = {"start": "estart", "end": "eend"}
_ROLES = {"nodes": {"id": "vid"} | _PERIOD, "edges": {"src": "vid1", "dst": "vid2"} | _PERIOD}


def read_portal(
    folder: str | os.PathLike[str],
    *,
    directed: bool = True,
    on_invalid: OnInvalid = "raise",
    timezone: str | tzinfo | None = None,
    key: Key = None,
) -> TGraph:
    """A graph from a folder with Portal's archives `nodes*` and `edges*`.

    Their times are epoch seconds. An edge's `eid` becomes its `key`, unless `key` names another
    column, or is True to make every row an edge of its own.
    """
    root = Folder.at(session(), folder)
    with reading(folder):
        archives = sorted({name.split("/")[0] for name, _ in root.files()})
        vertices, edges = (_table(root, archives, prefix) for prefix in _ROLES)
        if not (names_a_column(key) or key) and "eid" in edges.columns:
            key = "eid"
        return graph_of(
            from_tables(vertices, edges, directed, on_invalid, timezone, str(root), key)
        )


def _table(root: Folder, archives: list[str], prefix: str) -> DataFrame:
    paths = tuple(root.pattern(name) for name in archives if name.startswith(prefix))
    if not paths:
        raise ReadError(f"{root} has no {prefix}*, so it is not an archive of Portal.")
    frame, roles = parquet_frame(Files(root.spark, paths)), _ROLES[prefix]
    if missing := [name for name in roles.values() if name not in frame.columns]:
        raise ReadError(f"{prefix}* in {root} lacks {listed(missing)}: {listed(frame.columns)}.")
    frame = under_role_names(frame, roles)
    seconds = [name for name in PERIOD if isinstance(types_of(frame)[name], T.NumericType)]
    return frame.withColumns({name: F.timestamp_seconds(name) for name in seconds})
