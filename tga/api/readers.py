"""The functions that open a graph. Each format's reader, with its docstring, is in `tga.io`."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import ParamSpec

from tga.api.graph import TGraph, graph_of
from tga.api.store import Store
from tga.io import ldbc, portal
from tga.io.files import translate_read_errors
from tga.io.gexf import reader as gexf
from tga.io.gtfs import reader as gtfs
from tga.io.readers import changes, edges, events
from tga.plan.operator import Operator

_Arguments = ParamSpec("_Arguments")


def _returning_a_graph(read_plan: Callable[_Arguments, Operator]) -> Callable[_Arguments, TGraph]:
    """Wrap a reader that returns a plan, so that it returns a `TGraph`.

    The readers cannot do so themselves: `TGraph` imports `tga.io`, so the import would be circular.
    """

    @functools.wraps(read_plan)
    def read(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> TGraph:
        return graph_of(read_plan(*arguments, **keywords))

    signature = inspect.signature(read_plan).replace(return_annotation=TGraph)
    vars(read)["__signature__"], read.__module__ = signature, __name__
    return read


read_events = _returning_a_graph(events.read_events)
read_edges = _returning_a_graph(edges.read_edges)
read_changes = _returning_a_graph(changes.read_changes)
read_gexf = _returning_a_graph(gexf.read_gexf)
read_gtfs = _returning_a_graph(gtfs.read_gtfs)
read_ldbc = _returning_a_graph(ldbc.read_ldbc)
read_portal = _returning_a_graph(portal.read_portal)


def load(path: str | os.PathLike[str]) -> TGraph:
    """Open a graph that `TGraph.save` has stored, or the newest version of a `Store`.

    A slice of the loaded graph reads only the files that it needs.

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
