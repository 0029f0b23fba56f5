"""Opening a stored graph."""

import os

from tga.graph import TGraph
from tga.io.files import translate_read_errors
from tga.store import Store


def load(path: str | os.PathLike[str]) -> TGraph:
    """Open a graph that `TGraph.save` has stored, or the newest version of a `Store`.

    A slice of it reads only the files that it needs.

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
        return Store(path).graph()
