"""The command `views advise`."""

from pathlib import Path
from typing import Annotated

import typer

from tga.api.store import Store
from tga.cli.queries import Parameters, cached_graph, parameters_of
from tga.cli.source import Source, with_source
from tga.cli.terminal import print_note, print_result
from tga.errors import ArgumentError, ReadError
from tga.query.parsing.parser import parse
from tga.query.views.advisor import advise_views
from tga.sessions.start import session
from tga.store.commits.save import SaveMode
from tga.store.folders import folder_at
from tga.store.versions.manifests import current_manifest

app = typer.Typer(help="Views that make pattern queries faster.", no_args_is_help=True)


@app.command()
@with_source
def advise(
    source: Source,
    queries: Annotated[
        list[str],
        typer.Argument(metavar="QUERY...", help="Each a query, or a file that holds one."),
    ],
    budget_rows: Annotated[int | None, typer.Option(min=0, help="[the graph's size]")] = None,
    param: Parameters = None,
    save: Annotated[
        str | None, typer.Option(metavar="OUT", help="Store the graph with the advised views.")
    ] = None,
    mode: Annotated[SaveMode, typer.Option(help="What to do if OUT exists.")] = "error",
) -> None:
    """The views that these queries could use, and which of them are worth their size."""
    if mode == "append":
        raise ArgumentError("Views hold for a whole graph, so mode='append' cannot store them.")
    workload = [(_text_of(given), parameters_of(param)) for given in queries]
    for text, parameters in workload:
        parse(text, parameters)
    with cached_graph(source) as graph:
        advice = advise_views(graph, workload, budget_rows)
        print_result(advice)
        if save is not None:
            if mode == "overwrite" and _is_own_store(source, save):
                Store(save).set_views(advice)  # Overwriting would erase the store's history.
            else:
                graph.with_views(advice).save(save, mode)
            print_note(f"Saved the graph with its views to {save}.")


def _is_own_store(source: Source, path: str) -> bool:
    read, written = (folder_at(session(), each) for each in (source.file, path))
    manifest = current_manifest(read) if read.is_same(written) else None
    return manifest is not None and manifest.log is not None and not source.resolution


def _text_of(given: str) -> str:
    if "(" in given and "match" in given.lower():
        return given
    try:
        return Path(given).read_text("utf-8-sig")
    except (OSError, UnicodeError):
        raise ReadError(f"{given!r} is neither a query nor a text file that can be read.") from None
