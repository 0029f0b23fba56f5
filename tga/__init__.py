"""tga: graphs that change over time, on Apache Spark."""

from tga import shadowing  # noqa: F401

# isort: split
from tga import analyses, examples, plot, primitives
from tga.api.by_period import ByPeriod
from tga.api.graph import TGraph
from tga.api.readers import (
    load,
    read_changes,
    read_edges,
    read_events,
    read_gexf,
    read_gtfs,
    read_ldbc,
    read_portal,
)
from tga.api.snapshot import Snapshot
from tga.api.store import Store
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
from tga.io.table_spec import table
from tga.query.views.advice import Advice
from tga.query.views.advisor import advise_views
from tga.sessions.configure import configure
from tga.sessions.start import session
from tga.time.domain import Period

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
