"""The cost model: seconds for a step and all that it needs.

The rates are nanoseconds of one core for each row that a step takes in, as its representation
holds the rows. They are set so that the model reproduces the benchmark's table of operators and
representations.
"""

from typing import TYPE_CHECKING, NamedTuple

from tga.compiler import layouts, sampling
from tga.compiler.placement import REPRESENTATIONS, Placement
from tga.compiler.steps import Step
from tga.plan import nodes as n
from tga.plan.schema import EDGES

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

# By the first word of a primitive: in VE, RG, OG and HG.
_RATES = {
    **dict.fromkeys(["scan", "keep", "spread"], (60, 0, 0, 0)),
    **dict.fromkeys(["clip", "ends"], (10, 10, 40, 10)),
    **dict.fromkeys(["select", "project", "widen", "fill"], (450, 450, 600, 450)),
    "convert": (0, 40, 130, 0),
    "coalesce": (120, 140, 220, 120),
    "append": (400, 450, 550, 450),
    **dict.fromkeys(["constrain", "join"], (350, 400, 400, 330)),
    **dict.fromkeys(["resolve", "count"], (400, 450, 450, 400)),
    "split": (40, 0, 200, 40),
    "summarize": (650, 0, 0, 650),
    "kernel": (0, 600, 0, 550),
    "distributed": (1200, 1400, 1400, 1300),
}
_ROUTED = {"coalesce", "append", "constrain", "join", "resolve", "count", "summarize", "kernel"}
_SHUFFLE = {"VE": 170, "RG": 190, "OG": 280, "HG": 140}
_LISTING_NANOS = 200
_CONVERSION_SECONDS = 0.03
_STAGE_SECONDS = 0.15
_ENGINE_STAGES = 8
_ROUND_NANOS = 100
_WORDS_PER_ROW = 8
"""A bitset of this many words costs as much as the rest of its row."""


class Estimate(NamedTuple):
    """The seconds up to and including a step, and the rows that it would give in VE."""

    seconds: float
    rows: float


class Scale(NamedTuple):
    """What a placement does to work."""

    copies: float = 1.0
    """Rows held for each row in VE."""
    indivisible: float = 0.0
    """The part of the work that one task must do alone."""
    entry_seconds: float = 0.0


def seconds(compiler: "Compiler", step: Step) -> float:
    """The estimated time for the step's rows."""
    return _estimate(compiler, step).seconds


def _estimate(compiler: "Compiler", step: Step) -> Estimate:
    if "_estimate" not in step.__dict__:  # Steps belong to one value of the settings.
        step.__dict__["_estimate"] = _compute(compiler, step)
    return step.__dict__["_estimate"]


def _compute(compiler: "Compiler", step: Step) -> Estimate:
    inputs = [_estimate(compiler, before) for before in step.inputs]
    rows = inputs[0].rows if step.size_of is None else sampling.shape(compiler, *step.size_of).rows
    before = sum(estimate.seconds for estimate in inputs)
    if step.primitive.startswith("keep"):  # What a cache took to fill is no matter of choice.
        before = 0.0
    if not step.primitive:
        return Estimate(before, rows)
    work, cores = step.primitive.split()[0].rstrip(","), compiler.settings.cores
    placement = step.inputs[0].placement if step.inputs else step.placement
    taken = sum(estimate.rows for estimate in inputs) if inputs else rows
    if work == "convert":
        sides = [(p, _scale(compiler, p)) for p in (placement, step.placement) if p.name != "VE"]
        nanos = sum(taken * scale.copies * _rate(work, p) for p, scale in sides)
        return Estimate(
            before + nanos / 1e9 / cores + _scale(compiler, step.placement).entry_seconds, rows
        )
    scale, rate, stages = _scale(compiler, placement), _rate(work, placement), 0
    if work in _ROUTED and (len(inputs) > 1 or not step.inputs[0].is_grouped):
        rate, stages = rate + _SHUFFLE[placement.name], 1
    # RG keeps a snapshot in one task only for a kernel.
    is_whole = work == "kernel" or (work in _ROUTED and placement.name == "HG")
    share = max(1 / cores, scale.indivisible if is_whole else 0)
    if work in ("constrain", "join") and placement.spans_time:
        share = max(share, _hub_share(compiler, step))
    if work == "distributed":
        rate, stages = rate + step.rounds * _ROUND_NANOS, _ENGINE_STAGES + step.rounds
    return Estimate(
        before + taken * scale.copies * rate / 1e9 * share + stages * _STAGE_SECONDS, rows
    )


def _rate(work: str, placement: Placement) -> float:
    return _RATES[work][REPRESENTATIONS.index(placement.name)]


def _hub_share(compiler: "Compiler", step: Step) -> float:
    """A join on one end of the edges gives all of a hub's to one task."""
    while step.size_of is None:
        step = step.inputs[0]
    return sampling.shape(compiler, *step.size_of).hub_share


def _scale(compiler: "Compiler", placement: Placement) -> Scale:
    node = placement.periods_of
    if node is None:
        return Scale()
    placed = compiler.at(placement)
    return node.remember((placed, "scale"), lambda: _new_scale(placed, node))


def _new_scale(compiler: "Compiler", node: n.Node) -> Scale:
    name, shape = compiler.placement.name, sampling.shape(compiler, node, EDGES)
    if not shape.rows:
        return Scale(entry_seconds=0.0 if name == "HG" else _CONVERSION_SECONDS)
    if name == "HG":
        cuts = layouts.cuts_of(compiler)
        rows = shape.rows_between(cuts)
        if compiler.placement.per_snapshot:
            return Scale(max(shape.span, rows.sum() / shape.rows), 1 / (len(cuts) + 1))
        return Scale(rows.sum() / shape.rows, rows.max() / rows.sum())
    # The periods must be listed before they can be numbered.
    listing = _CONVERSION_SECONDS
    if not layouts.are_bounds_free(node):
        listing += _STAGE_SECONDS + shape.rows * _LISTING_NANOS / 1e9
    if name == "OG":
        words = layouts.estimated_bounds(compiler, node) / 64
        return Scale(1 + words / _WORDS_PER_ROW, 0.0, listing)
    copies = layouts.snapshot_copies(compiler, node)
    return Scale(copies, shape.largest / (shape.rows * copies), listing)
