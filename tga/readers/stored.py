"""Opening a stored graph."""

import os

from tga.graph import TGraph, graph_of
from tga.readers.files import reading
from tga.spark.session import session
from tga.storage.folders import Folder
from tga.storage.loading import opened
from tga.storage.views import stored_views


def load(path: str | os.PathLike[str]) -> TGraph:
    """The graph that `TGraph.save` stored in this folder. A slice reads only the files it needs.

    >>> tga.load("talk.tga").slice("2010", "2011")
    """
    with reading(path):
        folder = Folder.at(session(), path)
        manifest, node = opened(folder)
        graph = graph_of(node)
        graph._views = stored_views(folder, manifest)
        return graph
