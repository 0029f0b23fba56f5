"""The class `Store`, which checks arguments. Its commits are in `tga.store.commits`."""

import os
import sys
from collections.abc import Callable, Iterable
from datetime import date

from pyspark.sql import DataFrame

from physical.backends.detection import backend_of
from physical.dataflow.checkpoints import cached, release
from tga.api.graph import TGraph, graph_of
from tga.errors import ArgumentError, check_count, check_flag
from tga.errors.spark import translate_task_errors, unsupported
from tga.plan.base_graph import plan_of
from tga.plan.measures import Aggregations
from tga.plan.schema import EDGES, VERTICES, Side
from tga.query.rewriting.definitions import View
from tga.query.views.advice import Advice, Candidate
from tga.query.views.advisor import views_in
from tga.sessions.start import session
from tga.store.commits.batches import MicroBatch, UserBatch
from tga.store.commits.changes import Change, check_not_derived, commit_change
from tga.store.commits.compact import compact_change, restore_change
from tga.store.commits.derive import Deriving
from tga.store.commits.history import history_of
from tga.store.commits.merge import Rules, merge_batch, rules_of
from tga.store.commits.remove import remove_change
from tga.store.commits.replace import replace_change
from tga.store.commits.upkeep import rebuild_views
from tga.store.folders import Folder, folder_at
from tga.store.format.manifest import Manifest
from tga.store.format.reader import node_of
from tga.store.format.views import is_outdated, stored_views
from tga.store.versions.atomic_commit import translate_write_errors
from tga.store.versions.damage import (
    Damage,
    damage_in,
    open_manifest,
    open_version,
    put_back_newest_manifest,
)
from tga.store.versions.manifests import readable_manifests
from tga.store.versions.vacuum import vacuum
from tga.tables.dataframes import Table
from tga.time.domain import TimeLike


class Store:
    """A stored graph with versions, which takes late data, retries, corrections and streams.

    Each commit is atomic, and rewrites only the files whose times it touches. `tga.load` opens the
    newest version.

    Args:
        path: A folder or URI. It may be new, or hold a graph that `TGraph.save` has stored.

    >>> store = tga.Store("growing.tga")
    >>> store.merge(tga.examples.tiny().slice(1, 4))
    1
    >>> store.merge(tga.examples.tiny().slice(4, 9))
    2
    >>> store.graph().lifetime, store.graph(1).lifetime
    (Period(start=1, end=9), Period(start=1, end=4))
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._folder = folder_at(session(), path)

    def merge(
        self,
        graph: TGraph,
        *,
        batch: str | int | date | None = None,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
    ) -> int | None:
        """Add a graph, which may cover any time, to the store. The first merge creates the store.

        Events are added to the stored events. Where any other property has a stored and a new value
        at the same time, a rule combines the two; a total, such as a sum, uses the function that
        made it. Different values without a rule raise an `IntegrityError`.

        Args:
            graph: The graph to add. If it has views, they are built and kept for the whole store.
            batch: A name for this batch, such as the name of the day's file. Merging the same rows
                under the same name again does nothing, and other rows under that name are an error.
                Without a name, rows that equal an earlier batch are an error.
            vertex_agg: The rule for some properties of the vertices: "sum", "min", "max", "any",
                "set" for arrays, "first" to keep the stored value, or "last" to take the new one.
            edge_agg: The rule for some properties of the edges, with the choices of `vertex_agg`.

        Returns:
            The new version, or None if the batch had already been merged.

        Notes:
            "first" and "last" follow the order of the merges, and not of the events. For a mean,
            store sums and counts. A null gives way to a value, and a list gets the new values at
            its end. Sums of floats are rounded once for each merge.

            The direction, the kinds of time and of id, the zone, the use of a key and the grain
            must agree with the store's. Properties may be added, left out or widened, and no number
            is rounded for that. A table of vertices without periods lasts only as long as its
            batch.

            A batch's digest does not depend on the order of rows and columns, or on the types of
            numbers, and takes twelve digits of a float's sum. An event with the key and the time of
            a stored one is that one.

        >>> import pandas as pd
        >>> def paid(time, amount):
        ...     log = pd.DataFrame({"src": ["a"], "dst": ["b"], "time": time, "amount": amount})
        ...     return tga.TGraph.from_events(log, resolution=10, edge_agg={"amount": "sum"})
        >>> store = tga.Store("payments.tga")
        >>> for name, time, amount in [("x", 15, 900), ("late", 12, 50), ("late", 12, 50)]:
        ...     print(store.merge(paid(time, amount), batch=name))
        1
        2
        None
        >>> store.graph().edges.collect()
        [Row(src='a', dst='b', start=10, end=20, amount=950)]
        """
        node, rules = plan_of(graph, "graph"), _rules(vertex_agg, edge_agg)
        new = merge_batch(self._folder, node, graph._views, UserBatch.of(batch), rules)
        return _version_of(new) if new else None

    def replace(self, graph: TGraph, start: TimeLike | None, end: TimeLike | None) -> int:
        """Replace all that the store holds during `[start, end)` with a graph's rows for that time.

        Args:
            graph: The corrected graph. What it holds at other times is left out.
            start: The first time to replace, or None for the beginning.
            end: The first time not to replace, or None for all that follows.

        Returns:
            The new version.

        Notes:
            The graph needs the rows of every batch for that time. To correct one batch alone,
            `restore` the version before it and merge from there. A period that cuts a total is
            refused.

        >>> g, store = tga.examples.tiny(), tga.Store("corrected.tga")
        >>> _ = store.merge(g)
        >>> _ = store.replace(g.map_edges(amount="amount + 1"), 4, 9)
        >>> store.graph().edges.where("src = 'a'").sort("start").show()
        +---+---+-----+---+------+
        |src|dst|start|end|amount|
        +---+---+-----+---+------+
        |  a|  b|    1|  4|    10|
        |  a|  b|    4|  5|    11|
        +---+---+-----+---+------+
        """
        node = plan_of(graph, "graph")
        period = node.schema.time.period_of(start, end)
        return self._commit(lambda old: replace_change(self._folder, old, node, period))

    def remove(self, *, vertices: Table | None = None, edges: Table | None = None) -> int:
        """Remove some vertices or edges for a period of time. This can also end an open edge.

        Removing a vertex removes its edges. Vertices that were derived from edges are removed with
        their last edge. A later merge may bring the rows back, and older versions keep them until
        `vacuum`.

        Args:
            vertices: A table of `id`, `start`, and perhaps `end`. Without an end, the vertex is
                removed for ever.
            edges: A table of `src`, `dst`, `start`, and perhaps `end`. Unless it has the graph's
                `label` or `key`, all edges between the two vertices are removed. Single events
                without a key must also match the table's values in any property columns.

        Returns:
            The new version.

        >>> import pandas as pd
        >>> store = tga.Store("pruned.tga")
        >>> _ = store.merge(tga.examples.tiny())
        >>> _ = store.remove(vertices=pd.DataFrame({"id": ["c"], "start": [4]}))
        >>> store.graph().edges.sort("src").show()
        +---+---+-----+---+------+
        |src|dst|start|end|amount|
        +---+---+-----+---+------+
        |  a|  b|    1|  5|    10|
        |  b|  c|    3|  4|    20|
        +---+---+-----+---+------+
        """
        given = {VERTICES: vertices, EDGES: edges}
        if not (tables := {side: own for side, own in given.items() if own is not None}):
            raise ArgumentError("remove needs a table of vertices=, of edges=, or both.")
        return self._commit(lambda old: remove_change(self._folder, old or self._newest(), tables))

    def graph(self, version: int | None = None) -> TGraph:
        """Open the graph as of a commit: all that was known then, about any time.

        Args:
            version: The commit, counted from 1. By default, the last.

        Returns:
            The graph, with its views. Later commits do not change it.

        >>> store = tga.Store("known.tga")
        >>> _ = store.merge(tga.examples.tiny().slice(7))
        >>> _ = store.merge(tga.examples.tiny().slice(1, 7))
        >>> [store.graph(version).edges.count() for version in (1, 2)]
        [1, 4]
        """
        manifest = self._newest() if version is None else self._at(version)
        return stored_graph(self._folder, manifest)

    def history(self) -> DataFrame:
        """List the commits whose versions have not been vacuumed.

        Returns:
            A row for each commit, in order, with its `version`, `time`, `operation` and `batch`;
            the `start` and `end` of the graph's time that it changed; its `rows_written`; how many
            `files` the version has; and a `note` on what `derive` computed.

        >>> store = tga.Store("listed.tga")
        >>> _ = store.merge(tga.examples.tiny().slice(3, 5), batch="monday")
        >>> store.history().select("version", "operation", "batch", "start", "end").show()
        +-------+---------+------+-----+---+
        |version|operation| batch|start|end|
        +-------+---------+------+-----+---+
        |      1|    merge|monday|    3|  5|
        +-------+---------+------+-----+---+
        """
        return history_of(self._folder.spark, readable_manifests(self._folder) or [self._newest()])

    def verify(self) -> list[Damage]:
        """Read every file of every version, and check its size, its rows and its checksums.

        Returns:
            The `path`, `problem` and `versions` of each damaged file. An intact store gives [].

        >>> store = tga.Store("verified.tga")
        >>> _ = store.merge(tga.examples.tiny())
        >>> store.verify()
        []
        """
        return damage_in(self._folder)

    def restore(self, version: int) -> int:
        """Make a version the newest again, also when later ones are damaged.

        The batches that were merged after it are forgotten, and so can be merged again. The
        versions in between stay until `vacuum`. A version that has lost only its manifest can be
        restored too, if it is the newest.

        Args:
            version: The version, as `history` lists it.

        Returns:
            The new version, which holds a copy of the restored version's rows.

        >>> g, store = tga.examples.tiny(), tga.Store("restored.tga")
        >>> _ = store.merge(g.slice(1, 4)), store.merge(g.slice(4, 9))
        >>> store.restore(1), store.graph().lifetime
        (3, Period(start=1, end=4))
        """
        with translate_write_errors(self._folder):
            put_back_newest_manifest(self._folder)
        new = commit_change(self._folder, lambda _: restore_change(self._at(version)), repairs=True)
        return _version_of(new)

    def derive(
        self,
        path: str | os.PathLike[str],
        function: Callable[[TGraph], TGraph],
        *,
        quiet: bool = False,
    ) -> TGraph:
        """Store `function` of the newest version, and recompute only the times that may differ.

        For an analytic, those are the times that commits have changed since the last call. For
        `window` they are the whole windows around those times, and for `rolling` the steps that
        look back on them. Everything is recomputed if the plan does not limit how far a change
        reaches, or differs from the plan of the last call.

        Args:
            path: The result's own folder, which is a store as well.
            function: A function that takes the stored graph and returns a graph.
            quiet: Do not report on standard error what was computed. The result's `history` records
                it anyway.

        Returns:
            The stored result.

        Notes:
            Any commit recomputes everything after `track`, an expression that reads `start` or
            `end`, or a window of "lifetime" or "changes". A Python UDF, a subquery, a SQL variable
            or the current time does so on every call. Windows without an `origin` move when the
            graph gets an earlier start. The result needs a `vacuum` of its own.

        >>> g, store = tga.examples.tiny(), tga.Store("source.tga")
        >>> for part in (g.slice(1, 7), g.slice(7, 9)):
        ...     _ = store.merge(part)
        ...     degrees = store.derive("degrees.tga", lambda g: g.degree(), quiet=True)
        >>> [row.note for row in tga.Store("degrees.tga").history().collect()]
        ['everything, as it is the first time', '[7, 9)']
        """
        check_flag("quiet", quiet)
        if not callable(function):
            raise ArgumentError(f"function must be one from a graph to a graph, not {function!r}.")
        target = folder_at(self._folder.spark, path)
        if target.is_same(self._folder):
            raise ArgumentError(f"derive needs a folder of its own, and {target} is the store's.")
        manifest = self._newest()
        graph = stored_graph(self._folder, manifest)
        source, result = graph._node, function(graph)
        node = plan_of(result, "What the function returns")
        deriving = Deriving(self._folder, manifest, source, node, result._views)
        new = commit_change(target, lambda old: deriving.change(target, old))
        if not quiet:
            computed = new.effective_log.commit.note if new else "nothing, as it is up to date"
            print(f"tga: For {target}, computed {computed}.", file=sys.stderr)
        return stored_graph(target, new or open_manifest(target))

    def sink(
        self,
        to_graph: Callable[[DataFrame], TGraph],
        *,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        name: str | None = None,
    ) -> Callable[[DataFrame, int], None]:
        """Make a function for Structured Streaming's `foreachBatch`, which merges exactly once.

        The query needs a `checkpointLocation`. With a new checkpoint Spark may read the same rows
        again, so changing it is an error unless the sink has a new `name` as well.

        Args:
            to_graph: A function that takes the DataFrame of a micro-batch and returns its graph.
            vertex_agg: The rules for the vertices, as in `merge`.
            edge_agg: The rules for the edges, as in `merge`.
            name: A name that tells this stream from other streams into the same store.

        Returns:
            A function of a micro-batch and its number.

        >>> rows = tga.session().createDataFrame([("a", "b", 1)], ["src", "dst", "time"])
        >>> store = tga.Store("streamed.tga")
        >>> sink = store.sink(tga.TGraph.from_events, name="clicks")
        >>> sink(rows, 0), sink(rows, 0)
        (None, None)
        >>> [row.batch for row in store.history().collect()]
        ['clicks/0']
        """
        if not backend_of(self._folder.spark).has_streams:
            raise unsupported(self._folder.spark, "run a stream's foreachBatch")
        rules = _rules(vertex_agg, edge_agg)
        if not callable(to_graph):
            raise ArgumentError(f"to_graph must be one from a table to a graph, not {to_graph!r}.")
        if not isinstance(name, str | None):
            raise ArgumentError(f"name must be a string, not {name!r}.")
        # Spark Connect pickles the function, so it must not hold a session.
        kind, path, given = type(self._folder), self._folder.path, self._folder.given

        def merge_once(rows: DataFrame, number: int) -> None:
            folder = kind(rows.sparkSession, path, given)
            batch, rows = MicroBatch.of(rows.sparkSession, name, number), cached(rows)
            try:
                # A stateful query saves its state only once all rows are read (SPARK-52008).
                rows.count()
                node = plan_of(graph := to_graph(rows), "What to_graph returns")
                merge_batch(folder, node, graph._views, batch, rules)
            finally:
                release(rows)

        return merge_once

    def set_views(self, advice: Advice | Iterable[Candidate]) -> int:
        """Replace the store's materialized views. Later commits keep the new ones up to date.

        Args:
            advice: What `tga.advise_views` returned, or some of its candidates; [] for no views.

        Returns:
            The new version.

        >>> store = tga.Store("viewed.tga")
        >>> _ = store.merge(tga.examples.tiny())
        >>> query = "MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"
        >>> _ = store.set_views(tga.advise_views(store.graph(), [query]).candidates)
        >>> store.graph().views
        {'2-hop any to any': 4}
        """
        views = views_in(advice, "set_views")

        def change(old: Manifest | None) -> Change:
            return Change("set_views", old or self._newest(), views=views, keeps_views=False)

        return _version_of(commit_change(self._folder, change))

    def compact(self) -> int | None:
        """Merge small files. Commits do so by themselves once there are over a hundred.

        Returns:
            The new version, which holds the same graph; or None if there was nothing to merge.

        >>> g, store = tga.examples.tiny(), tga.Store("compacted.tga")
        >>> _ = store.merge(g.slice(1, 4)), store.merge(g.slice(4, 9)), store.compact()
        >>> [row.files for row in store.history().collect()]
        [2, 4, 2]
        """
        new = commit_change(self._folder, lambda old: compact_change(old or self._newest()))
        return _version_of(new) if new else None

    def vacuum(self, keep: int = 1) -> None:
        """Permanently delete old versions, the files that only they use, and leftovers of crashes.

        Graphs that were opened from the deleted versions become unreadable. The store still
        remembers the names of merged batches. Nothing is deleted unless one of the kept versions
        can be read.

        Args:
            keep: How many of the newest versions stay.

        >>> g, store = tga.examples.tiny(), tga.Store("vacuumed.tga")
        >>> _ = store.merge(g.slice(1, 4)), store.merge(g.slice(4, 9))
        >>> store.vacuum(keep=1)
        >>> [row.version for row in store.history().collect()]
        [2]
        """
        keep = check_count("keep", keep, 1)
        with translate_write_errors(self._folder), translate_task_errors():
            vacuum(self._folder, keep)

    def __repr__(self) -> str:
        return f"Store({self._folder.given!r})"

    def _commit(self, prepare: Callable[[Manifest | None], Change]) -> int:
        def change(old: Manifest | None) -> Change:
            check_not_derived(self._folder, old)
            return prepare(old)

        return _version_of(commit_change(self._folder, change))

    def _newest(self) -> Manifest:
        return open_manifest(self._folder)

    def _at(self, version: int) -> Manifest:
        return open_version(self._folder, check_count("version", version, 1))


def stored_graph(folder: Folder, manifest: Manifest) -> TGraph:
    """The graph of a manifest, with its views."""
    graph = graph_of(node_of(folder, manifest))
    outdated = [View.from_json(each, {}) for each in manifest.views if is_outdated(manifest, each)]
    graph._views = rebuild_views(
        graph._node, outdated, stored_views(folder, manifest), are_outdated=True
    )
    return graph


def _rules(vertex_agg: Aggregations | None, edge_agg: Aggregations | None) -> dict[Side, Rules]:
    return {VERTICES: rules_of(vertex_agg, VERTICES), EDGES: rules_of(edge_agg, EDGES)}


def _version_of(manifest: Manifest | None) -> int:
    assert manifest is not None
    return manifest.effective_log.version
