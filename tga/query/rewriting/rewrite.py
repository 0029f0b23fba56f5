"""Answering a pattern from views, where that gives the same rows for less."""

from collections.abc import Sequence
from dataclasses import replace

from tga.catalog.labels import Degrees, Label, LabelStatistics, Statistics
from tga.plan.operator import Operator
from tga.plan.schema import ENDS, VERTICES
from tga.query.plans import Planning
from tga.query.rewriting.runs import Outline, Run, Use, view_label
from tga.query.rewriting.views import Connector, Summarizer, View
from tga.query.shapes import Leaf, Shape


def with_views(planning: Planning, views: Sequence[View]) -> Planning:
    """With each connector's rows as edges of one more label."""
    statistics = planning.statistics
    added: dict[Label, LabelStatistics] = {
        view_label(view): _as_edges(view, view.definition, statistics, planning.need == "rows")
        for view in views
        if isinstance(view.definition, Connector)
    }
    return replace(planning, statistics=replace(statistics, edges={**statistics.edges, **added}))


def rewritten(
    planning: Planning, shapes: Sequence[Shape], views: Sequence[View], node: Operator
) -> list[Shape]:
    """Each shape as it is, or with views. `planning` must be `with_views`."""
    chosen = []
    for shape in shapes:
        own = summarized(shape, views, node)
        if (other := connected(planning, shape, views)) is not shape:
            other = summarized(other, views, node)
            own = min(own, other, key=lambda each: seconds(planning, each, views, node))
        chosen.append(own)
    has_split_point = set.intersection(*(set(shape.vertices) for shape in chosen))
    return _together(chosen) if has_split_point else list(shapes)


def connected(planning: Planning, shape: Shape, views: Sequence[View]) -> Shape:
    """With connectors wherever they give the same rows: from left to right, the longest first."""
    outline = Outline(shape, planning.need != "presence")
    connectors = [view for view in views if isinstance(view.definition, Connector)]
    uses = []
    for run in outline.runs if connectors else ():
        while run:
            stretches = (run[:length] for length in range(len(run), 1, -1))
            use = next(filter(None, (_use(outline, each, connectors) for each in stretches)), None)
            uses += [use] if use else []
            run = run[len(use.run) if use else 1 :]
    return outline.contracted(uses) if uses else shape


def summarized(shape: Shape, views: Sequence[View], node: Operator) -> Shape:
    """With each element read from the smallest summarizer that has its labels.

    A cached graph keeps a table for each label by itself.
    """

    def read(leaf: Leaf) -> Leaf:
        holding = (
            view
            for view in views
            if isinstance(view.definition, Summarizer)
            and leaf.labels <= view.definition.labels(leaf.side)
        )
        view = min(holding, key=lambda each: each.rows, default=None)
        return leaf if view is None or leaf.connectors else replace(leaf, summarizer=view.name)

    return shape if node.cache.keeps_rows else replace(shape, leaves=tuple(map(read, shape.leaves)))


def seconds(planning: Planning, shape: Shape, views: Sequence[View], node: Operator) -> float:
    """The estimate for the cheapest plan, with the reading of its tables."""
    reading, definitions = 0.0, {view.name: view.definition for view in views}
    is_stored = node.stored_side(VERTICES) is not None
    for leaf in [] if node.cache.keeps_rows else shape.leaves:
        own = definitions.get(leaf.summarizer)
        labels = own.labels(leaf.side) if isinstance(own, Summarizer) else None
        held = (
            each
            for each in planning.statistics.of(leaf.side, labels)
            if not (each.label or "").startswith("\0")
        )
        rows = 0 if leaf.connectors else sum(each.states for each in held)
        reading += planning.costs.read(rows, is_stored or own is not None)
    return planning.least_seconds(shape) + reading


def _together(shapes: Sequence[Shape]) -> list[Shape]:
    """Shapes that differ only in their one connector share its joins."""
    merged: dict[object, Shape] = {}
    for number, shape in enumerate(shapes):
        *others, last = shape.leaves
        if not last.connectors or any(leaf.connectors for leaf in others):
            merged[number] = shape
            continue
        joins = tuple(others), last.name, last.ends, shape.equal, shape.rivals
        key = *joins, shape.conditions, tuple(shape.outputs.items())
        if key in merged:
            known = merged[key].leaves[-1]
            connectors = known.connectors + last.connectors
            last = replace(last, labels=known.labels | last.labels, connectors=connectors)
            repeats = shape.repeats_edges or merged[key].repeats_edges
            shape = replace(shape, leaves=(*others, last), lengths=(), repeats_edges=repeats)
        merged[key] = shape
    return list(merged.values())


def _use(outline: Outline, run: Run, connectors: Sequence[View]) -> Use | None:
    wanted, acyclic, uses = outline.connector(run), [], []
    for view in connectors:
        assert isinstance(view.definition, Connector)
        acyclic += [view.definition.edge_labels] * view.is_acyclic
        if view.definition.serves(wanted):
            uses.append(Use(run, view, False))
        elif wanted.mode != "CONSECUTIVE" and view.definition.reversed().serves(wanted):
            uses.append(Use(run, view, True))
    if not uses or not outline.may_hide(run, acyclic):
        return None
    return min(uses, key=lambda use: use.view.rows)


def _as_edges(
    view: View, connector: Connector, statistics: Statistics, repeats: bool
) -> LabelStatistics:
    """If rows are repeated by their counts, there is one for each path."""
    rows, degrees = max(view.rows, view.paths * repeats, 1), []
    for end, labels in zip(ENDS, (connector.stops[0], connector.stops[-1]), strict=True):
        kinds = statistics.of(VERTICES, labels)
        for own in kinds:
            edges = max(1, rows * own.entities // sum(each.entities for each in kinds))
            vertices = min(edges, own.entities)
            degrees.append(Degrees(end, own.label, edges, vertices, edges * edges / vertices))
    return LabelStatistics(view_label(view), rows, rows, rows, 0, [], [], {}, degrees)
