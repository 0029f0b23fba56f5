"""Small logs of payments."""

import contextlib
import warnings
from datetime import date

import pandas as pd

import tga
from physical.backends.functions import to_arrow
from tga import TGraph

TOTAL = {"amount": "sum"}


def payments(*rows):
    """From (src, dst, day, amount), in 2024; a day is like "01-20"."""
    log = pd.DataFrame(rows, columns=["src", "dst", "time", "amount"])
    return log.assign(time=[date.fromisoformat(f"2024-{day}") for day in log.time])


RENT = payments(*(("a", "b", f"0{month}-03", 900) for month in (1, 2, 3)))


def by_month(log=RENT, **options):
    return TGraph.from_events(log, resolution="1 month", **{"edge_agg": TOTAL} | options)


def values(frame, name="amount"):
    """A column, in order of time."""
    rows = to_arrow(frame).sort_by([("start", "ascending"), (name, "ascending")])
    return rows[name].to_pylist()


@contextlib.contextmanager
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", tga.DataWarning)
        yield
