"""The commands."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pyarrow as pa
import typer
from pyspark.sql import functions as F

from tga import analyses, plot, primitives
from tga.api.graph import TGraph
from tga.cli import output as out
from tga.cli import paths, patterns, store, views
from tga.cli.output import ByPeriodFlag, Limit, Output
from tga.cli.queries import Parameters, cached_graph, parameters_of
from tga.cli.source import Source, with_source
from tga.cli.summary import summary
from tga.cli.terminal import print_note, print_result
from tga.errors import ArgumentError
from tga.plot.style import check_installed
from tga.query.parsing.parser import parse
from tga.time.grain import size_and_origin

app = typer.Typer(
    help="Analyse a graph that changes over time.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@dataclass(frozen=True)
class Report:
    """A command that runs an analysis: its help, the columns to show and the order of the rows."""

    help: str
    analysis: Callable[[TGraph], TGraph]
    columns: list[str]
    order: Callable[[], list]


REPORTS = {
    "influence": Report(
        "Each vertex's mean in-degree over its life, and how much it varies.",
        analyses.influence,
        ["id", "mean", "spread", "variation"],
        lambda: [F.desc("mean"), "id"],
    ),
    "centrality": Report(
        "How far the in-degrees are concentrated on one vertex, over time.",
        analyses.centrality,
        ["start", "end", "top", "total", "n", "centrality"],
        lambda: ["start"],
    ),
    "communities": Report(
        "The connected components of more than two vertices, over time.",
        analyses.communities,
        ["start", "end", "component", "size"],
        lambda: ["start", F.desc("size"), "component"],
    ),
}

_COLORINGS: dict[str, Callable[[TGraph], TGraph]] = {
    "component": TGraph.connected_components,
    "degree": TGraph.degree,
    "core": TGraph.core_number,
    "pagerank": TGraph.pagerank,
}


@app.command()
@with_source
def info(source: Source, output: Output = None) -> None:
    """Show what was detected in a file, and its graph's lifetime and counts."""
    out.check_destination(output, source.file)
    facts = summary(source.open())
    if output is None:
        out.show_facts(facts)
    else:
        out.write_tables([pa.table({"what": list(facts), "value": list(facts.values())})], output)


app.command("import")(store.import_graph)
app.command()(store.history)
app.command()(store.verify)


@app.command()
@with_source
def match(
    source: Source,
    query: Annotated[str, typer.Argument(help="MATCH ... RETURN ..., or - for standard input.")],
    param: Parameters = None,
    plan: Annotated[str | None, typer.Option(help="Force one that --explain lists.")] = None,
    explain: Annotated[bool, typer.Option("--explain", help="Print the plans instead.")] = False,
    output: Output = None,
    limit: Limit = 20,
    by_period: ByPeriodFlag = False,
) -> None:
    """Run a pattern query."""
    text = sys.stdin.read() if query == "-" else query
    parameters = parameters_of(param)
    parsed = parse(text, parameters).result  # Report a syntax error before Spark starts.
    if by_period and (not parsed.over_time or parsed.order or parsed.limit is not None):
        raise ArgumentError("--by-period needs a query that ends in OVER TIME.")
    out.check_destination(output, source.file)
    with cached_graph(source) as graph:
        if explain:
            print_result(graph.explain_match(text, plan, **parameters))
            return
        rows = graph.match(text, plan, **parameters)
        if by_period:
            rows = primitives.split(rows, *size_and_origin(out.grain_of(graph)), graph.timezone)
        out.show_or_write(rows, ["start"] if by_period else [], output, limit, graph.timezone)


@app.command()
@with_source
def explore(
    source: Source,
    output: Annotated[Path, typer.Option("--output", "-o", help="The page.")] = Path("page.html"),
    color: Annotated[
        str | None, typer.Option(help=f"A vertex property, or one of {', '.join(_COLORINGS)}.")
    ] = None,
    max_vertices: Annotated[int, typer.Option(min=1, help="Show the busiest so many.")] = 200,
    max_times: Annotated[int, typer.Option(min=2, help="The most steps of the slider.")] = 100,
) -> None:
    """Write one web page, with a time slider over the network and the timeline."""
    out.check_destination(output, source.file, (".html", ".htm"))
    check_installed()
    graph = source.open().graph
    if color in _COLORINGS and color not in graph._node.schema.vertices.properties:
        graph = _COLORINGS[color](graph)
    plot.explore(graph, output, color, max_vertices, max_times, title=Path(source.file).name)
    print_note(f"Wrote {output}.")


def _command(report: Report) -> Callable[..., None]:
    @with_source
    def run(
        source: Source,
        output: Output = None,
        limit: Limit = 20,
        by_period: ByPeriodFlag = False,
    ) -> None:
        out.check_destination(output, source.file)
        if by_period and "start" not in report.columns:
            raise ArgumentError("This result covers the whole lifetime, so it has no --by-period.")
        graph = report.analysis(source.open(default="drop").graph)
        rows = (out.by_period(graph) if by_period else graph).vertices.select(*report.columns)
        out.show_or_write(rows, report.order(), output, limit, graph.timezone)

    return run


app.command()(paths.journeys)
app.command()(paths.paths)
app.command()(patterns.cycles)
app.command()(patterns.motifs)
app.add_typer(views.app, name="views")
for _name, _report in REPORTS.items():
    app.command(_name, help=_report.help)(_command(_report))
