"""The argument and options with which every command names its input."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal

import typer

from tga.api.by_period import windowed_by_grain
from tga.api.graph import graph_of
from tga.cli.detection import Kind, Opened, Request, open_graph
from tga.cli.engine import Engine, chosen_engine
from tga.errors import ArgumentError
from tga.io.options import ReadOptions
from tga.plan.schema import EDGES, VERTICES
from tga.sources.events import EventOptions
from tga.tables.closed_periods import Closed
from tga.time.grain import Grain

_PATH_ARGUMENTS = "target", "save"
"""The arguments of commands that name a stored graph."""


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar)


def _column(what: str) -> Any:
    return _option(f"The column of {what}, by name or position from 0.", "COLUMN")


@dataclass(frozen=True)
class Source:
    """A command's input and how to read it. Each field becomes an argument or option."""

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
    key: Annotated[
        str | None, _option("The column that tells edges apart, or true for every row.", "COLUMN")
    ] = None
    edge_agg: Annotated[
        list[str] | None,
        _option("For values that meet: amount=sum, or n=count(*); may be repeated.", "NAME=HOW"),
    ] = None
    default: Annotated[
        str | None, _option("The function for the other values that meet [list].", "FUNCTION")
    ] = None
    grain: Annotated[
        str | None, _option("The values of edges with periods were measured per '1 month'.")
    ] = None
    closed: Annotated[Closed | None, _option("'both' if the periods include their ends.")] = None
    duration_unit: Annotated[
        str | None, _option("The unit of a column of durations, such as seconds.", "UNIT")
    ] = None
    split: Annotated[
        str | None, _option("Split cells of several ids: true, false or at this.", "SEPARATOR")
    ] = None
    label: Annotated[str | None, _option("The column of labels, or false for none.", "COLUMN")] = (
        None
    )
    exact: Annotated[list[str] | None, _option("Read as decimals; may be repeated.", "COLUMN")] = (
        None
    )
    as_text: Annotated[
        list[str] | None, _option("Keep as written, not as numbers; may be repeated.", "COLUMN")
    ] = None
    bipartite: Annotated[
        Literal["true", "false"] | None, _option("Sources and targets are numbered apart.")
    ] = None
    directed: Annotated[
        bool, typer.Option("--directed", help="Overrule a file that declares itself undirected.")
    ] = False
    date: Annotated[str | None, _option("The service day of a GTFS feed.")] = None
    table: Annotated[
        bool, typer.Option("--table", help="FILE is the name of a table in Spark's catalog.")
    ] = False
    engine: Engine = None

    def measures(self) -> dict[str, tuple[str, str]] | None:
        """Parse the `--edge-agg` options into an `edge_agg` dict; None if there are none."""
        return dict(map(_measure, self.edge_agg)) if self.edge_agg else None

    def open(self, default: str | None = None, merges: bool = False) -> Opened:
        """Read the graph. `default` is the aggregate for properties if --default is not given.

        `merges` says that the command merges into a store. It then uses the aggregates as merge
        rules, so they are allowed even where reading does not need them.
        """
        default, edge_agg = self.default or default, self.measures()
        if self.directed and self.undirected:
            raise ArgumentError("Give --directed or --undirected, and not both.")
        directed = self.directed or (False if self.undirected else None)
        key = True if str(self.key).lower() == "true" else self.key
        options = ReadOptions(
            encoding=self.encoding,
            delimiter="\t" if self.delimiter in ("\\t", "tab") else self.delimiter,
            decimal=self.decimal,
            sheet=self.sheet,
            header=self.header,
            time_format=self.time_format,
            timezone=self.timezone,
            on_invalid=self.on_invalid,
            directed=directed,
            key=key,
            split=_flag_or(self.split),
            bipartite=None if self.bipartite is None else self.bipartite == "true",
            label=_flag_or(self.label),
            exact=self.exact or (),
            as_text=self.as_text or (),
            closed=self.closed or "left",
            duration_unit=self.duration_unit,
        )
        events = EventOptions(self.resolution, self.duration, edge_agg, default)
        roles = "src", "dst", "time", "start", "end", "op", "id"
        columns = {role: getattr(self, role) for role in roles}
        periods = self.grain, self.closed, self.date
        request = Request(self.file, self.table, columns, self.vertices, events, options, *periods)
        opened = open_graph(request, self.kind)
        if opened.kind == "events":
            return opened
        if self.resolution is None:
            if (edge_agg or self.default) and not merges:
                raise ArgumentError(
                    f"Input of the kind {opened.kind!r} has one value at a time, so edge_agg= and "
                    "default= need resolution=."
                )
            return opened
        node = opened.graph._node
        grain = Grain.of(self.resolution, node.schema.time, "resolution")
        windows = windowed_by_grain(node, grain, {VERTICES: None, EDGES: edge_agg}, default)
        return replace(opened, graph=graph_of(windows))


def with_source(command: Callable[..., None]) -> Callable[..., None]:
    """Expose the fields of a command's first parameter, a `Source`, as Typer options."""
    file, *options = inspect.signature(Source).parameters.values()
    _, *own = inspect.signature(command).parameters.values()
    parameters = [file, *own, *options]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        source = Source(**{each.name: given.pop(each.name) for each in fields(Source)})
        paths = [source.file, source.vertices, *map(given.get, _PATH_ARGUMENTS)]
        with chosen_engine(source.engine, None if source.table else map(str, filter(None, paths))):
            command(source, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag_or(text: str | None) -> bool | str | None:
    return {"true": True, "false": False}.get(str(text).lower(), text)


def _measure(given: str) -> tuple[str, tuple[str, str]]:
    """An entry of `edge_agg`, from "amount=sum" or "total=sum(amount)"."""
    if not (parts := re.fullmatch(r"([^=]+)=\s*(\w+)\s*(?:\((.+)\))?", given.strip())):
        raise ArgumentError(f"--edge-agg takes amount=sum or total=sum(amount), not {given!r}.")
    name = parts[1].strip()
    return name, ((parts[3] or name).strip(), parts[2])
