"""The commands `journeys` and `paths`."""

from typing import Annotated, Any, Literal

import typer
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from tga.algorithms.journeys.endpoints import Selection
from tga.algorithms.journeys.options import Order, TraversalName
from tga.algorithms.journeys.top_paths import KindName
from tga.api.graph import TGraph
from tga.cli import output as out
from tga.cli.output import Limit, Output
from tga.cli.source import Source, with_source
from tga.errors import ArgumentError, ReadError, listed
from tga.errors.spark import translate_task_errors

Best = Literal["earliest-arrival", "latest-departure", "fastest", "shortest-travel", "fewest-hops"]
FromIds = Annotated[
    list[str] | None, typer.Option("--from", metavar="ID", help="A source; may be repeated.")
]
ToIds = Annotated[
    list[str] | None, typer.Option("--to", metavar="ID", help="A target; may be repeated.")
]
FromWhere = Annotated[str | None, typer.Option(metavar="SQL", help="A condition for sources.")]
ToWhere = Annotated[str | None, typer.Option(metavar="SQL", help="A condition for targets.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Start no earlier.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="End no later.")]


@with_source
def journeys(
    source: Source,
    best: Annotated[Best, typer.Option(help="What makes a journey best.")] = "earliest-arrival",
    from_ids: FromIds = None,
    from_where: FromWhere = None,
    to_ids: ToIds = None,
    to_where: ToWhere = None,
    since: Since = None,
    until: Until = None,
    max_wait: Annotated[str | None, typer.Option(help="The longest stay: '2 hours'.")] = None,
    traversal: Annotated[
        TraversalName | None, typer.Option(help="By default, trip on a GTFS feed.")
    ] = None,
    delay: Annotated[str | None, typer.Option(help="What an edge takes [one tick].")] = None,
    order: Annotated[Order, typer.Option(help="How an edge follows another.")] = "succeeds",
    paths: Annotated[bool, typer.Option("--paths", help="Add one best journey.")] = False,
    output: Output = None,
    limit: Limit = 20,
) -> None:
    """Find the best journeys from some vertices (for latest-departure, to them)."""
    ends = [("from", from_ids, from_where), ("to", to_ids, to_where)]
    is_backwards = best == "latest-departure"
    own, other = reversed(ends) if is_backwards else ends
    option, ids, where = own
    if not ids and where is None:
        raise ArgumentError(f"{best} needs --{option} ID or --{option}-where CONDITION.")
    out.check_destination(output, source.file)
    graph = _graph_in(source)
    during = _during(graph, since, until)
    chosen, wanted = _chosen(graph, *own), _chosen(graph, *other)
    if wanted is not None:
        condition = wanted if isinstance(wanted, str) else F.col("id").isin(wanted)
        wanted = during.filter_vertices(condition).vertices.select("id")
    options = {"start": since, "end": until, "max_wait": max_wait, "delay": delay, "order": order}
    rows = getattr(graph, best.replace("-", "_"))(
        chosen, paths=paths, traversal=traversal, **options
    )
    if wanted is not None:
        rows = rows.join(wanted, "id", "left_semi").select(*rows.columns)
    origin, _, value, *_ = rows.columns
    by: list[Any] = [origin, F.desc_nulls_first(value) if is_backwards else value, "id"]
    with translate_task_errors():
        out.show_or_write(rows if output else rows.drop("edges"), by, output, limit, graph.timezone)


@with_source
def paths(
    source: Source,
    from_ids: FromIds = None,
    from_where: FromWhere = None,
    to_ids: ToIds = None,
    to_where: ToWhere = None,
    via: Annotated[str | None, typer.Option(metavar="SQL", help="On src, edge and dst.")] = None,
    path_kind: Annotated[KindName, typer.Option(help="How edges relate in time.")] = "continuous",
    weight: Annotated[str, typer.Option(metavar="SQL", help="On src, edge and dst.")] = "1",
    min_length: Annotated[int, typer.Option(help="The fewest edges.")] = 1,
    max_length: Annotated[int, typer.Option(help="The most edges.")] = 4,
    k: Annotated[int, typer.Option("--k", "-k", help="How many paths.")] = 10,
    simple: Annotated[bool, typer.Option("--simple", help="No vertex twice.")] = False,
    since: Since = None,
    until: Until = None,
    output: Output = None,
) -> None:
    """The k lightest paths between two sets of vertices."""
    out.check_destination(output, source.file)
    graph = _graph_in(source)
    ends = _chosen(graph, "from", from_ids, from_where), _chosen(graph, "to", to_ids, to_where)
    during = _during(graph, since, until)
    if path_kind == "consecutive" and (since or until):  # A slice would shorten trips.
        time = graph._node.schema.time
        lower, upper = time.period_of(since, until)
        is_inside = (time.ticks(F.col("start")) >= lower) & (time.end_ticks(F.col("end")) <= upper)
        during = graph.filter_edges(is_inside)
    rows = during.top_paths(*ends, via, path_kind, weight, min_length, max_length, k, simple)
    out.show_or_write(
        rows if output else rows.drop("edges"), [], output, min(k, 2**30), graph.timezone
    )


def _graph_in(source: Source) -> TGraph:
    """Open the graph. An error gets a hint if --start or --end may have been meant as time bounds.

    The mistake is likely, because in the Python API `start` and `end` do bound journeys.
    """
    try:
        return source.open().graph
    except (ArgumentError, ReadError) as error:
        if source.start is None and source.end is None:
            raise
        hint = "--start and --end name columns; to bound time, use --since and --until."
        first, *samples = str(error).splitlines()
        raise type(error)("\n".join([f"{first} ({hint})", *samples])) from None


def _during(graph: TGraph, since: str | None, until: str | None) -> TGraph:
    for option, value in (("--since", since), ("--until", until)):
        if value is not None:
            graph._node.schema.time.tick_of(value, option)
    return graph.slice(since, until)


def _chosen(graph: TGraph, option: str, texts: list[str] | None, where: str | None) -> Selection:
    if not texts:
        return where
    if where is not None:
        raise ArgumentError(f"Give --{option} or --{option}-where, not both.")
    try:
        ids: list[Any] = texts if graph._node.schema.id_type == StringType() else [*map(int, texts)]
    except ValueError:
        raise ArgumentError(f"Ids here are integers, unlike --{option} {listed(texts)}.") from None
    known = graph.filter_vertices(F.col("id").isin(ids)).vertices.select("id").distinct().collect()
    if missing := sorted(set(ids) - {row.id for row in known}):
        raise ArgumentError(f"The graph has no vertex {listed(missing)}.")
    return ids
