"""Opening a stored graph."""

import os

from tga.graph import TGraph, graph_of
from tga.readers.files import translate_read_errors
from tga.spark.session import session
from tga.storage.folders import Folder
from tga.storage.loading import open_stored
from tga.storage.views import stored_views


def load(path: str | os.PathLike[str]) -> TGraph:
    """Open a graph that `TGraph.save` has stored. A slice of it reads only the files that it needs.

    Args:
        path: The graph's folder or URI.

    Returns:
        The graph, with its views.

    >>> tga.examples.tiny().save("tiny.tga", mode="overwrite")
    >>> tga.load("tiny.tga").slice(7).edges.show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  c|  d|    7|  9|    40|
    +---+---+-----+---+------+
    """
    with translate_read_errors(path):
        folder = Folder.at(session(), path)
        manifest, node = open_stored(folder)
        graph = graph_of(node)
        graph._views = stored_views(folder, manifest)
        return graph
