"""The files behind a DataFrame."""

from pyspark.sql import DataFrame

from physical.backends.detection import backend_of
from physical.scan.file_stamps import FileStamp
from physical.scan.file_systems import local_paths

MOST_FILES = 2000
"""The driver looks at each file, so it leaves a scan of more than this many to Spark."""


def stamps_of(frame: DataFrame) -> frozenset[FileStamp]:
    """The stamps of the local files that Spark may read for a frame, up to `MOST_FILES`."""
    uris = backend_of(frame.sparkSession).input_files(frame)[:MOST_FILES]
    return frozenset(map(FileStamp.of, local_paths(uris) or ()))
