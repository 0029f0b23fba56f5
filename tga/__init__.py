"""tga: graphs that change over time, on Apache Spark."""

from tga import analyses, examples, primitives
from tga.errors import (
    ConvergenceWarning,
    DataWarning,
    Error,
    IntegrityError,
    LimitError,
    QueryError,
)
from tga.graph import TGraph
from tga.readers.changes import read_changes
from tga.readers.edges import read_edges
from tga.readers.events import read_events
from tga.readers.ldbc import read_ldbc
from tga.readers.portal import read_portal
from tga.readers.stored import load
from tga.snapshot import Snapshot
from tga.spark.session import session
from tga.views.advisor import advise_views

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Error",
    "IntegrityError",
    "LimitError",
    "QueryError",
    "Snapshot",
    "TGraph",
    "advise_views",
    "analyses",
    "examples",
    "load",
    "primitives",
    "read_changes",
    "read_edges",
    "read_events",
    "read_ldbc",
    "read_portal",
    "session",
]
