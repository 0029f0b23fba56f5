"""tga: graphs that change over time, on Apache Spark."""

from tga import analyses, examples, primitives
from tga.errors import ConvergenceWarning, DataWarning, Error, IntegrityError
from tga.graph import TGraph
from tga.readers.events import read_events
from tga.snapshot import Snapshot
from tga.spark.session import session

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Error",
    "IntegrityError",
    "Snapshot",
    "TGraph",
    "analyses",
    "examples",
    "primitives",
    "read_events",
    "session",
]
