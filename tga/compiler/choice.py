"""Which representations may run an operator."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from physical.routers import LEAST_BUCKETS, ByKey
from tga.compiler import layouts, sampling
from tga.compiler.capacity import USUAL_EDGE_BYTES, task_edges
from tga.compiler.grains import countings_of
from tga.compiler.placement import REPRESENTATIONS, Placement
from tga.plan import facts
from tga.plan import nodes as n
from tga.plan.measures import wanted
from tga.plan.schema import EDGES, VERTICES, Side

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

_MOST_PERIODS = {"OG": 4096, "RG": 1_000_000}
"""Beyond these, OG's rows are too wide for a task's tables, and RG's list for every task."""
_MOST_SNAPSHOT_ROWS = 5_000_000_000
_SNAPSHOTS_TOGETHER = 4
_TOO_LARGE = "may not hold these snapshots in one task"


def candidates(
    compiler: "Compiler", node: n.Node, side: Side, needed: frozenset[str]
) -> tuple[list[str], str]:
    """The representations to choose from, and what `using` had to do with that."""
    forced = facts.forced_representation(node)
    if isinstance(node, n.Source | n.VertexTable | n.SinceFirst | n.Cached | n.Repartition):
        return ["VE"], ""
    note = ""
    if forced is not None:
        obstacle = _obstacle(compiler, forced, node, side, needed)
        if not obstacle:
            return [forced], f"using({forced.lower()!r})"
        note = f"using({forced.lower()!r}) does not apply, as {forced} {obstacle}"
    # Work on single rows costs the same anywhere, so it is never worth a conversion of its own.
    is_per_row = isinstance(node, n.Slice | n.Map | n.Conform) or (
        isinstance(node, n.Filter) and side is node.side
    )
    names = dict.fromkeys(["VE", compiler.placement.name] if is_per_row else REPRESENTATIONS)
    return [name for name in names if not _obstacle(compiler, name, node, side, needed)], note


def reason(compiler: "Compiler", node: n.Node, note: str, seconds: Mapping[str, float]) -> str:
    """The estimates that decided, and the statistics behind them."""
    ranked = sorted(seconds, key=seconds.__getitem__)
    estimates = ", ".join(f"{name} {seconds[name]:.3g} s" for name in ranked)
    shape = sampling.shape(compiler, facts.deciding_graph(node), EDGES)
    return "; ".join(filter(None, [note, f"estimated {estimates}", shape.described()]))


def _blocks_fit(compiler: "Compiler", node: n.Node) -> bool:
    """Whether the samples leave no doubt that a task can hold each of HG's blocks."""
    placed, graph = compiler.at(Placement.of("HG", node)), facts.deciding_graph(node)
    edges = task_edges(compiler, node)
    for side, most in ((EDGES, edges), (VERTICES, 2 * edges)):
        shape = sampling.shape(compiler, graph, side)
        if (
            shape.rows > most
            and shape.at_most(shape.rows_between(layouts.cuts_of(placed)).max()) > most
        ):
            return False
    return True


def _snapshots_fit(compiler: "Compiler", graph: n.Node) -> bool:
    """The same for RG's kernels. A task gets several snapshots at once, as their hashes fall."""
    shape = sampling.shape(compiler, graph, EDGES)
    rows = shape.rows * layouts.snapshot_copies(compiler, graph)
    together = _SNAPSHOTS_TOGETHER * (1 + layouts.estimated_bounds(compiler, graph) / LEAST_BUCKETS)
    most = min(rows, together * shape.at_most(shape.largest) + ByKey.least_rows)
    return round(most) <= min(task_edges(compiler, graph, own) for own in (None, USUAL_EDGE_BYTES))


def _obstacle(
    compiler: "Compiler", name: str, node: n.Node, side: Side, needed: frozenset[str]
) -> str:
    """Why a representation cannot run an operator, if it cannot."""
    if name == "VE":
        return ""
    if facts.reads_time(node):
        return "does not keep the periods that an expression reads"
    if isinstance(node, n.Window) and name == "RG":
        return "has no windows, which read time"
    if isinstance(node, n.Window) and name == "OG" and wanted(node.measures[side], needed):
        return "has no windows over properties"
    if isinstance(node, n.Window) and countings_of(
        compiler, node, side, wanted(node.measures[side], needed)
    ):
        return "would count a grain in each of two blocks"
    if name == "HG":
        return "" if _blocks_fit(compiler, node) else _TOO_LARGE
    graph = facts.deciding_graph(node)
    if (periods := layouts.estimated_bounds(compiler, graph)) > _MOST_PERIODS[name]:
        return f"would have to number about {periods:,.0f} periods"
    rows = sampling.shape(compiler, graph, EDGES).rows * layouts.snapshot_copies(compiler, graph)
    if name == "RG" and rows > _MOST_SNAPSHOT_ROWS:
        return f"would need about {rows:,.0f} rows"
    if (
        name == "RG"
        and isinstance(node, n.Analytic | n.Pregel)
        and not _snapshots_fit(compiler, graph)
    ):
        return _TOO_LARGE
    return ""
