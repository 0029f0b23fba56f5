"""The `tga` command."""

import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn

from pyspark.errors import PySparkException

from physical.backends.errors import Py4JError
from tga.cli.commands import app
from tga.cli.progress import showing_progress
from tga.cli.source import Source
from tga.cli.terminal import print_note
from tga.errors import DataWarning, Error, QueryError
from tga.errors.spark import root_cause, without_spark_logging

__all__ = ["main"]

_OPTIONS = "|".join(
    ["mode", "max_wait", "delay", "order", "traversal", *(each.name for each in fields(Source))]
)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit. A mistake gets one line on standard error and a non-zero status."""
    with warnings.catch_warnings(), without_spark_logging():
        warnings.simplefilter("ignore", DeprecationWarning)  # Spark 3.5 has many.
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = _show_warning
        try:
            with showing_progress():
                app(None if arguments is None else list(arguments), prog_name="tga")
        except QueryError as error:
            _fail(str(error))
        except Error as error:
            _fail(_in_terms_of_options(str(error)))
        except (PySparkException, Py4JError) as error:
            _fail(f"Spark failed: {root_cause(error)}")
    sys.exit(0)


def _fail(message: str) -> NoReturn:
    print_note(f"tga: {message}")
    sys.exit(1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print_note(f"tga: {_in_terms_of_options(str(message))}")


def _as_option(found: re.Match[str]) -> str:
    value = found[2] or (found[3] or "").lower()
    return f"--{found[1].replace('_', '-')} {shlex.quote(value) if value else ''}".rstrip()


def _in_terms_of_options(message: str) -> str:
    """Reword an error for the command line, on one line: `time_format=` becomes `--time-format`."""
    first, *samples = message.splitlines()
    first = re.sub(r"\bedge_agg=\{'(.*?)': '(\w+)'\}", r"edge_agg='\1=\2'", first)
    first = re.sub(rf"(?<![\w-])({_OPTIONS})=(?:'([^']*)'|(\d+|True|False))?", _as_option, first)
    return " ".join([first, *(line.strip() for line in samples[:2])])
