"""What the commands that take pattern queries share."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from tga.api.graph import TGraph
from tga.cli.source import Source
from tga.errors import ArgumentError

Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--param",
        "-p",
        metavar="NAME=VALUE",
        help="""For $NAME: JSON, else a string. Digits as text: 'id="7"'.""",
    ),
]


def parameters_of(given: list[str] | None) -> dict[str, object]:
    """Parse the `--param` options into the query's parameters."""
    return dict(map(_parameter, given or []))


@contextmanager
def cached_graph(source: Source) -> Iterator[TGraph]:
    """Open the graph, and cache it for the block unless it is read as it was stored."""
    opened = source.open()
    is_ready = opened.kind == "stored" and not source.resolution
    graph = opened.graph if is_ready else opened.graph.cache()
    try:
        yield graph
    finally:
        graph.unpersist()


def _parameter(given: str) -> tuple[str, object]:
    name, sign, value = given.partition("=")
    if not sign or name == "plan":
        raise ArgumentError(f"--param must be NAME=VALUE, with another name than plan: {given!r}.")
    try:
        return name, json.loads(value, parse_constant=str)
    except ValueError:
        return name, value
