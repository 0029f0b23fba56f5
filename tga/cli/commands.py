"""The commands, and the options that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tga import analyses
from tga.cli import output as out
from tga.graph import TGraph
from tga.readers.events import read_events

app = typer.Typer(
    help="Analyse a graph that changes over time, from a file of timestamped edges.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@dataclass(frozen=True)
class Report:
    """An analysis as a table, with the order of its rows."""

    help: str
    rows: Callable[[TGraph], DataFrame]
    order: Callable[[], list]


REPORTS = {
    "influence": Report(
        "Each vertex's mean in-degree over its life, and how much it varies.",
        lambda graph: analyses.influence(graph).vertices.select(
            "id", "mean", "spread", "variation"
        ),
        lambda: [F.desc("mean"), "id"],
    ),
    "centrality": Report(
        "How far the in-degrees are concentrated on one vertex, over time.",
        lambda graph: analyses.centrality(graph).vertices.drop("id"),
        lambda: ["start"],
    ),
    "communities": Report(
        "The connected components of more than two vertices, over time.",
        lambda graph: analyses.communities(graph).vertices.select(
            "start", "end", "component", "size"
        ),
        lambda: ["start", F.desc("size"), "component"],
    ),
}


def _column(what: str) -> typer.models.OptionInfo:
    return typer.Option(help=f"The column of {what}, by name or position from 0.", metavar="COLUMN")


def _command(report: Report) -> Callable[..., None]:
    def run(
        file: Annotated[str, typer.Argument(help="A CSV or Parquet file, folder or glob.")],
        resolution: Annotated[
            str | None, typer.Option(help="An event holds for its window, such as '1 month'.")
        ] = None,
        duration: Annotated[
            str | None, typer.Option(help="An event holds this long: '30 days', 'forever'.")
        ] = None,
        output: Annotated[
            Path | None,
            typer.Option("--output", "-o", help="Write all rows to a .csv or .parquet."),
        ] = None,
        limit: Annotated[int, typer.Option(min=1, help="Print at most this many rows.")] = 20,
        src: Annotated[str | None, _column("sources")] = None,
        dst: Annotated[str | None, _column("targets")] = None,
        time: Annotated[str | None, _column("times")] = None,
        time_format: Annotated[
            str | None, typer.Option(help="Such as '%d/%m/%Y %H:%M', epoch_s or epoch_ms.")
        ] = None,
        timezone: Annotated[str | None, typer.Option(help="The calendar's zone [UTC].")] = None,
        undirected: Annotated[bool, typer.Option("--undirected", help="Ignore direction.")] = False,
        on_invalid: Annotated[
            Literal["raise", "repair"], typer.Option(help="Stop at bad rows, or skip them.")
        ] = "raise",
    ) -> None:
        if output is not None:
            out.check_destination(output, file)
        graph = read_events(
            file,
            src,
            dst,
            time,
            time_format,
            on_invalid,
            resolution=resolution,
            duration=duration,
            default="drop",
            directed=not undirected,
            timezone=timezone,
        )
        rows = report.rows(graph)
        if output is None:
            out.show(rows.orderBy(*report.order()), limit, graph.timezone)
        else:
            out.write(rows, report.order(), output, graph.timezone)

    return run


for _name, _report in REPORTS.items():
    app.command(_name, help=_report.help)(_command(_report))
