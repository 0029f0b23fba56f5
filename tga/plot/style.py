"""What all pictures share: the library, colours, titles and the axis of time."""

import html
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Any

from tga.errors import optional_import
from tga.time.domain import Time, TimeDomain

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

COLORS = (
    *("#3b6fd4", "#e8892b", "#2a9d6f", "#d1495b", "#8a63c9"),
    *("#22a8c4", "#c9a800", "#d873b4", "#8c6d4f", "#7fae2e"),
)
GREY = "#b4bac4"


def check_installed() -> None:
    """Raise before Spark does any work for a picture that cannot be drawn."""
    for package in ("plotly", "networkx"):
        optional_import(package, extra="plot")


def figure(traces: Iterable[dict[str, Any]], title: str, note: str = "", **layout: Any) -> "Figure":
    """A Plotly figure in the shared style. The `note` is its subtitle."""
    result = optional_import("plotly.graph_objects", extra="plot").Figure(list(traces))
    subtitle = {"text": text(note), "font": {"size": 12, "color": "#667"}}
    return result.update_layout(
        template="plotly_white",
        title={"text": text(title), "subtitle": subtitle, "x": 0.01, "xref": "container"},
        margin={"l": 60, "r": 20, "t": 80 if note else 60, "b": 40},
        hovermode="closest",
    ).update_layout(layout)


def color(number: int) -> str:
    """The colour with this number; the palette repeats."""
    return COLORS[number % len(COLORS)]


def faded(hex_color: str, opacity: float) -> str:
    """The colour, but translucent."""
    red, green, blue = bytes.fromhex(hex_color[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def text(value: object) -> str:
    """Escape a value from the data, so that Plotly does not read it as markup."""
    return html.escape(str(value), quote=False)


def on_axis(time: TimeDomain, ticks: Iterable[int]) -> list[Time]:
    """Convert ticks to axis values in the graph's local time, as Plotly has no time zones."""
    moments = (time.time_of(int(tick)) for tick in ticks)
    return [each.replace(tzinfo=None) if isinstance(each, datetime) else each for each in moments]


def label(time: TimeDomain, tick: int) -> str:
    """Format a tick as text, leaving out a time of 00:00:00 and seconds of zero."""
    moment = str(on_axis(time, [tick])[0])
    if moment.endswith(" 00:00:00"):
        return moment.removesuffix(" 00:00:00")
    return moment.removesuffix(":00") if moment.count(":") == 2 else moment
