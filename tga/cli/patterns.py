"""The commands `cycles` and `motifs`."""

from typing import Annotated

import typer
from pyspark.sql import Column
from pyspark.sql import functions as F

from tga.cli import output as out
from tga.cli.output import Limit, Output
from tga.cli.source import Source, with_source
from tga.errors.spark import translate_task_errors

Within = Annotated[str, typer.Option(help="From the first edge to the last: '7 days'.")]


@with_source
def cycles(
    source: Source,
    within: Within,
    min_length: Annotated[int, typer.Option(help="The fewest edges.")] = 2,
    max_length: Annotated[int, typer.Option(help="The most edges.")] = 4,
    where: Annotated[str | None, typer.Option(metavar="SQL", help="On edge and previous.")] = None,
    output: Output = None,
    limit: Limit = 20,
) -> None:
    """The cycles whose edges start one after another, within a length of time."""
    out.check_destination(output, source.file)
    graph = source.open().graph
    rows = graph.cycles(within, min_length, max_length, where=where)
    with translate_task_errors():
        shown = rows if output else rows.drop("edges")
        out.show_or_write(shown, ["start", "path", "end"], output, limit, graph.timezone)


@with_source
def motifs(
    source: Source,
    within: Within,
    per_vertex: Annotated[bool, typer.Option("--per-vertex", help="For each vertex.")] = False,
    every: Annotated[str | None, typer.Option(help="For each window: '1 month'.")] = None,
    output: Output = None,
    limit: Limit = 36,
) -> None:
    """The counts of the 36 motifs of three edges, within a length of time."""
    out.check_destination(output, source.file)
    graph = source.open().graph
    rows = graph.motifs(within, per_vertex=per_vertex, every=every)
    first = ["start"] if every else []
    order: list[Column | str] = [*first, F.desc("count"), "motif", *(["id"] if per_vertex else [])]
    with translate_task_errors():
        out.show_or_write(rows, order, output, limit, graph.timezone)
