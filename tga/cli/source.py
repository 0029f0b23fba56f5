"""The argument and options with which every command names its input."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

import typer

from tga.graph import TGraph, graph_of
from tga.inputs.events import EventOptions
from tga.operators.summaries import on_grid
from tga.plan.schema import Side
from tga.readers.anything import Kind, Opened, open_graph
from tga.readers.reading import Reading
from tga.readers.sheet import FileOptions
from tga.time.spans import calendar_grid


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar)


def _column(what: str) -> Any:
    return _option(f"The column of {what}, by name or position from 0.", "COLUMN")


@dataclass(frozen=True)
class Source:
    """Each field becomes an argument or option."""

    file: Annotated[str, typer.Argument(help="A file, folder, glob or stored graph.")]
    resolution: Annotated[
        str | None, _option("Take time in calendar windows, such as '1 month'.")
    ] = None
    duration: Annotated[str | None, _option("An event holds for '30 days', or 'forever'.")] = None
    kind: Annotated[Kind | None, _option("What the input holds, in place of detecting it.")] = None
    vertices: Annotated[str | None, _option("A file of vertices, or since_first.", "FILE")] = None
    src: Annotated[str | None, _column("sources")] = None
    dst: Annotated[str | None, _column("targets")] = None
    time: Annotated[str | None, _column("times")] = None
    start: Annotated[str | None, _column("starts")] = None
    end: Annotated[str | None, _column("ends")] = None
    op: Annotated[str | None, _column("'add' and 'delete'")] = None
    id: Annotated[str | None, _column("ids in --vertices")] = None
    time_format: Annotated[str | None, _option("'%d/%m/%Y %H:%M', epoch_s, excel, ...")] = None
    timezone: Annotated[str | None, _option("The calendar's zone [UTC].")] = None
    encoding: Annotated[str | None, _option("Such as cp1252.")] = None
    delimiter: Annotated[str | None, _option("The character between cells.")] = None
    decimal: Annotated[str | None, _option("The decimal mark, '.' or ','.")] = None
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None
    header: Annotated[bool | None, _option("Whether the first row names the columns.")] = None
    undirected: Annotated[bool, typer.Option("--undirected", help="Ignore direction.")] = False
    on_invalid: Annotated[
        Literal["raise", "repair"], _option("Stop at bad rows, or skip them.")
    ] = "raise"

    def open(self, default: str = "last") -> Opened:
        """The graph. `default` resolves the properties that meet in one window."""
        options = EventOptions(
            self.resolution,
            self.duration,
            "active",
            None,
            default,
            not self.undirected,
            self.on_invalid,
            self.timezone,
        )
        delimiter = "\t" if self.delimiter in ("\\t", "tab") else self.delimiter
        how = FileOptions(self.encoding, delimiter, self.decimal, self.sheet, self.header)
        read = Reading.of(how, self.time_format, self.timezone, self.on_invalid)
        roles = "src", "dst", "time", "start", "end", "op", "id"
        columns = {role: getattr(self, role) for role in roles}
        opened = open_graph(self.file, self.kind, columns, self.vertices, read, options)
        if opened.kind == "events" or self.resolution is None:
            return opened
        return Opened(
            _by_calendar(opened.graph, self.resolution, default), opened.kind, opened.facts
        )


def with_source(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command whose first parameter is a `Source` show that one's fields to Typer."""
    file, *options = inspect.signature(Source).parameters.values()
    _, *own = inspect.signature(command).parameters.values()
    parameters = [file, *own, *options]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        command(Source(**{each.name: given.pop(each.name) for each in fields(Source)}), **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _by_calendar(graph: TGraph, resolution: str, default: str) -> TGraph:
    """The windows that events of this resolution would have."""
    grid = calendar_grid(resolution, graph._node.schema.time)
    return graph_of(on_grid(graph._node, grid, dict.fromkeys(Side), default))
