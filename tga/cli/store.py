"""The commands `import`, `history` and `verify`."""

from pathlib import Path
from typing import Annotated, Literal

import typer
from pyspark.sql import functions as F

from tga.api.store import Store
from tga.cli import output as out
from tga.cli.engine import Engine, chosen_engine
from tga.cli.output import ByPeriodFlag, Limit, Output
from tga.cli.source import Source, with_source
from tga.cli.terminal import print_note, print_result
from tga.errors import ArgumentError, StorageError
from tga.plan.schema import EDGES, VERTICES, Side
from tga.sessions.start import session
from tga.store.commits.merge import FUNCTIONS
from tga.store.folders import folder_at
from tga.store.versions.damage import open_any_manifest

Mode = Literal["error", "overwrite", "append", "merge"]


@with_source
def import_graph(
    source: Source,
    target: Annotated[
        str,
        typer.Argument(
            metavar="OUT",
            help="A folder for the graph, or a .csv, .jsonl or .parquet for its edges.",
        ),
    ],
    mode: Annotated[Mode, typer.Option(help="What to do if OUT exists.")] = "error",
    by_period: ByPeriodFlag = False,
    batch: Annotated[
        str | None, typer.Option(metavar="NAME", help="Merge only if this has not been merged.")
    ] = None,
) -> None:
    """Store a file as a graph, so that it need not be parsed and checked again."""
    if batch is not None and mode != "merge":
        raise ArgumentError("--batch names what is merged, so it needs mode='merge'.")
    if not target.lower().endswith(out.FORMATS):
        if by_period:
            raise ArgumentError("--by-period is for a table: end OUT in .csv, .jsonl or .parquet.")
        if mode == "merge":
            _merge(source, target, batch)
        else:
            source.open().graph.save(target, mode)
            print_note(f"Saved the graph to {target}.")
        return
    if mode in ("append", "merge") or (mode == "error" and Path(target).exists()):
        raise ArgumentError(f"{target} is a single file, which only mode='overwrite' replaces.")
    out.check_destination(Path(target), source.file)
    graph = source.open().graph
    edges = (out.by_period(graph) if by_period else graph).edges
    out.write(edges, ["start", *EDGES.keys_among(edges.columns)], Path(target), graph.timezone)


def history(
    store: Annotated[str, typer.Argument(help="The folder of a stored graph.")],
    output: Output = None,
    limit: Limit = 20,
    engine: Engine = None,
) -> None:
    """The commits of a stored graph, the newest first."""
    out.check_destination(output, store)
    with chosen_engine(engine, [store]):
        commits, zone = Store(store).history(), open_any_manifest(folder_at(session(), store)).zone
    out.show_or_write(commits, [F.desc("version")], output, limit, zone)


def verify(
    store: Annotated[str, typer.Argument(help="The folder of a stored graph.")],
    engine: Engine = None,
) -> None:
    """Read every file of every version of a stored graph, and name the damaged ones."""
    with chosen_engine(engine, [store]):
        damage = Store(store).verify()
    for path, problem, versions in damage:
        span = f"s {versions[0]} to {versions[-1]}" if len(versions) > 1 else f" {versions[0]}"
        print_result(f"{path} (version{span}) {problem}")
    if damage:
        raise StorageError(f"{store} has {len(damage):,} damaged file(s).")
    print_note(f"{store} is intact.")


def _merge(source: Source, target: str, batch: str | None) -> None:
    """Merge the input into a store, with --edge-agg and --default as the merge rules.

    A "count" becomes a "sum", since stored and new counts add up.
    """
    graph = source.open(merges=True).graph
    named = {name: function for name, (_, function) in (source.measures() or {}).items()}

    def rules(side: Side) -> dict[str, str]:
        own = named if side is EDGES else {}
        functions = {n: own.get(n, source.default) for n in graph._node.schema[side].properties}
        added = {n: "sum" if each == "count" else each for n, each in functions.items()}
        return {name: each for name, each in added.items() if each and each in FUNCTIONS}

    version = Store(target).merge(
        graph, batch=batch, vertex_agg=rules(VERTICES), edge_agg=rules(EDGES)
    )
    if version is None:
        print_note(f"{target} has the batch {batch!r} already, so nothing was done.")
    else:
        print_note(f"Merged the graph into {target}, as version {version}.")
