"""tga: graphs that change over time, on Apache Spark."""

from tga import shadowing  # noqa: F401

# isort: split
from tga import analyses, examples, plot, primitives
from tga.by_period import ByPeriod
from tga.configuring import configure
from tga.errors import (
    ArgumentError,
    DataWarning,
    Error,
    IntegrityError,
    LimitError,
    QueryError,
    ReadError,
    SetupError,
    SlowQueryWarning,
    StorageError,
)
from tga.graph import TGraph
from tga.io.sources import table
from tga.readers.changes import read_changes
from tga.readers.edges import read_edges
from tga.readers.events import read_events
from tga.readers.gexf import read_gexf
from tga.readers.gtfs import read_gtfs
from tga.readers.ldbc import read_ldbc
from tga.readers.portal import read_portal
from tga.readers.stored import load
from tga.snapshot import Snapshot
from tga.spark.session import session
from tga.store import Store
from tga.time.domain import Period
from tga.views.advice import Advice
from tga.views.advisor import advise_views

__all__ = [
    "Advice",
    "ArgumentError",
    "ByPeriod",
    "DataWarning",
    "Error",
    "IntegrityError",
    "LimitError",
    "Period",
    "QueryError",
    "ReadError",
    "SetupError",
    "SlowQueryWarning",
    "Snapshot",
    "StorageError",
    "Store",
    "TGraph",
    "advise_views",
    "analyses",
    "configure",
    "examples",
    "load",
    "plot",
    "primitives",
    "read_changes",
    "read_edges",
    "read_events",
    "read_gexf",
    "read_gtfs",
    "read_ldbc",
    "read_portal",
    "session",
    "table",
]
