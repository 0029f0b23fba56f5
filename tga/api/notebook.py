"""What a notebook shows for a graph. It reads no data, so it starts no job."""

from collections.abc import Iterable
from html import escape

from physical.kernels.arrays.tables import OPEN
from tga.catalog.label_counts import known_statistics
from tga.plan.operator import Operator
from tga.plan.schema import VERTICES, Side

_CELL = 'style="text-align:left;vertical-align:top"'


def summary_html(node: Operator, views: Iterable[str]) -> str:
    """An HTML table of the schema, and of the statistics that are stored or already computed."""
    schema, statistics = node.schema, known_statistics(node)
    zone = f" in {schema.time.zone}" if schema.time.type.simpleString() == "timestamp" else ""
    rows = {"time": escape(schema.time.type.simpleString() + zone + _stored_lifetime(node))}
    for side in Side:
        types = schema[side].types.items()
        parts = [", ".join(f"<b>{escape(k)}</b> {escape(v.simpleString())}" for k, v in types)]
        if statistics is not None:
            own = statistics.of(side)
            labels = ", ".join(f"{escape(e.label)} {e.states:,}" for e in own if e.label)
            count = f"{sum(e.states for e in own):,} rows"
            parts.append(f"{count} ({labels})" if labels else count)
        rows[side.value] = "<br>".join(parts)
    if names := "<br>".join(map(escape, views)):
        rows["views"] = names
    kind = "directed" if schema.directed else "undirected"
    if node.cache.keeps_rows:
        kind += ", cached"
    body = "".join(f"<tr><th {_CELL}>{k}</th><td {_CELL}>{v}</td></tr>" for k, v in rows.items())
    return (
        f"<div><b>TGraph</b> ({kind})<table>{body}</table><small>To compute it, ask for "
        "<code>.vertices</code>, <code>.edges</code> or <code>tga.plot.timeline(g)</code>; "
        "<code>.explain()</code> has the plan.</small></div>"
    )


def _stored_lifetime(node: Operator) -> str:
    if (stored := node.without_hints.stored_side(VERTICES)) is None:
        return ""
    if (life := stored.lifetime) is None:
        return "; the graph is empty"
    time = node.schema.time
    until = "on" if life.end == OPEN else f"to {time.time_of(life.end)}"
    return f", from {time.time_of(life.start)} {until}"
