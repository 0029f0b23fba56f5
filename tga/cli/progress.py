"""A line on the terminal that says what Spark is doing."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table

from physical.backends.errors import Py4JError
from physical.backends.installed import running_context

_QUIET_SECONDS = 1.5
"""Progress appears only after this long, so that a quick command such as `--help` shows none."""


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show progress while the block runs, if standard error is a terminal; then wipe it."""
    if not sys.stderr.isatty():
        yield
        return
    started, spinner = time.monotonic(), Spinner("dots")

    def line() -> RenderableType:
        if (seconds := time.monotonic() - started) < _QUIET_SECONDS:
            return ""
        row = Table.grid(padding=(0, 1))
        row.add_row(spinner, f"{int(seconds) // 60}:{int(seconds) % 60:02}", *_activity())
        return row

    # Duplicate the descriptor, as standard error is redirected to a pipe while the JVM starts.
    with open(
        os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding, errors="replace"
    ) as terminal:
        console = Console(file=terminal, soft_wrap=True)
        # Redirect standard output only if it is a terminal, so that it prints above the progress
        # line.
        options: dict[str, Any] = {"redirect_stdout": sys.stdout.isatty(), "transient": True}
        with Live(console=console, get_renderable=line, refresh_per_second=4, **options):
            yield


def _activity() -> list[RenderableType]:
    if (context := running_context()) is None:
        return ["waiting for Spark"]  # Spark is starting, or is reached through Connect.
    with suppress(Py4JError):
        tracker = context.statusTracker()
        jobs = tracker.getActiveJobsIds()
        stages = [s for s in map(tracker.getStageInfo, tracker.getActiveStageIds()) if s]
        if jobs and stages:
            done, total = sum(s.numCompletedTasks for s in stages), sum(s.numTasks for s in stages)
            bar = ProgressBar(total, done, width=24)
            return [f"job {max(jobs) + 1}", bar, f"{done}/{total} tasks"]
    return ["planning"]
