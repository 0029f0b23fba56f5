"""Opening a stored graph."""

import os

from tga.graph import TGraph, graph_of
from tga.readers.files import reading
from tga.spark.session import session
from tga.storage.folders import Folder
from tga.storage.loading import opened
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
    with reading(path):
        folder = Folder.at(session(), path)
        manifest, node = opened(folder)
        graph = graph_of(node)
        graph._views = stored_views(folder, manifest)
        return graph
