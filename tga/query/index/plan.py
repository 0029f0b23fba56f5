"""Decides whether a MATCH follows the index, and hands its matches to Spark."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from physical.columns import PERIOD
from physical.dataflow.driver_tables import MANY_ROWS, frame_of
from physical.dataflow.unions import united
from physical.index.lookups import Budget, OverBudgetError
from physical.kernels.arrays.tables import combined
from tga.compiler.indexes import can_look_up
from tga.plan.schema import VERTICES
from tga.query.evaluation.columns import Translator
from tga.query.index.expressions import ArrowEvaluator
from tga.query.index.matches import IndexJoiner
from tga.query.index.pairs import table_of
from tga.query.index.route import Route
from tga.query.index.tables import IndexedTables
from tga.query.joins.sources import Sources
from tga.query.patterns.bound_match import BoundMatch
from tga.query.patterns.fixed_pattern import FixedPattern
from tga.query.planning.explain import OtherPlan, lengths_of
from tga.query.planning.join_graph import JoinGraph
from tga.query.syntax.expressions import Value

INDEX = "+index"
_SHARE_THROUGH_JOBS = 0.01
_SECONDS_PER_LOOKUP, _SECONDS_PER_ROW = 0.001, 1e-7


@dataclass(frozen=True)
class IndexPlan:
    """The lookups for each fixed pattern of one MATCH."""

    joiners: Sequence[IndexJoiner]

    @classmethod
    def of(
        cls,
        bound: BoundMatch,
        patterns: Sequence[FixedPattern],
        sources: Sources,
        budget: Budget,
        has_estimates: bool,
    ) -> "IndexPlan | None":
        """The plan, or None if a pattern has no place to start, or the graph no cheap lookups."""
        tables, joiners = IndexedTables(sources, budget), []
        for pattern in patterns:
            route = Route(
                JoinGraph(pattern, sources.node.schema, sources.statistics), sources, has_estimates
            )
            if route.order is None:
                return None
            joiners.append(joiner := IndexJoiner(route, tables, bound))
            paths = [joiner.paths(n, 0) for n, leaf in enumerate(pattern.leaves) if leaf.expansion]
            sides = {leaf.side for leaf in pattern.leaves}
            sides |= {VERTICES for each in paths if each.expansion.inner}
            if not all(each.is_supported for each in paths):
                return None
            if not all(can_look_up(sources.node, side) for side in sides):
                return None
        return cls(joiners)

    @property
    def is_anchored(self) -> bool:
        """Whether all lookups start from given ids."""
        return all(each.route.is_anchored for each in self.joiners)

    @property
    def rows_read(self) -> float:
        """An estimate of the rows that the plan takes from its budget."""
        return sum(each.route.rows_read(each.route.order or []) for each in self.joiners)

    @property
    def seconds(self) -> float:
        """The estimated running time."""
        lookups = sum(len(each.route.join_graph.leaves) for each in self.joiners)
        return lookups * _SECONDS_PER_LOOKUP + self.rows_read * _SECONDS_PER_ROW

    @property
    def is_worth_trying(self) -> bool:
        """Whether the matches are likely to stay within the budget.

        A search from given ids always is, as estimates for single vertices mean little. Where each
        lookup is a job, the rows take longer to reach the driver, and so must be fewer.
        """
        tables = self.joiners[0].tables
        share = 1 if tables.sources.node.cache.keeps_rows else _SHARE_THROUGH_JOBS
        return self.is_anchored or self.rows_read <= share * tables.budget.rows

    def matches(self) -> pa.Table | DataFrame | None:
        """The matches, with the columns of `PlannedQuery.rows`; None if they exceed the budget.

        They are a DataFrame if Spark has conditions left to check.
        """
        try:
            pairs = [(each, each.rows()) for each in self.joiners]
            if any(joiner.route.unchecked for joiner in self.joiners):
                frame = united([_in_spark(*pair) for pair in pairs])
                return (
                    frame.coalesce(1) if sum(len(rows) for _, rows in pairs) < MANY_ROWS else frame
                )
            return pa.concat_tables(_outputs(*pair) for pair in pairs)
        except OverBudgetError:
            return None

    def described(self, is_chosen: bool) -> OtherPlan:
        """The plan, for `explain_match`."""
        routes, steps = [each.route for each in self.joiners], []
        for route in routes:
            if lengths := lengths_of(route.join_graph.pattern):
                steps.append(f"({lengths})")
            steps += route.steps()
        last = routes[-1]
        leaves = " ".join(last.join_graph.leaves[leaf].display_name for leaf in last.order or [])
        return OtherPlan(
            INDEX, self.seconds, self.rows_read, f"look up:({leaves})", steps, is_chosen
        )


def _outputs(joiner: IndexJoiner, rows: pa.Table) -> pa.Table:
    join_graph, time = joiner.route.join_graph, joiner.route.sources.node.schema.time
    evaluate = ArrowEvaluator.on_table(time, rows, join_graph.column)
    columns = {}
    for number, e in enumerate(join_graph.pattern.outputs.values()):
        # The only constant is the length of a path, which is a 32-bit integer in Spark.
        columns[f"o{number}"] = (
            evaluate(e).cast(pa.int32()) if isinstance(e, Value) else evaluate(e)
        )
    columns |= {name: combined(rows[name]) for name in PERIOD if joiner.bound.over_time}
    return table_of(columns, rows.num_rows)


def _in_spark(joiner: IndexJoiner, rows: pa.Table) -> DataFrame:
    """The outputs of the matches that also meet the conditions that only Spark can check."""
    route, outputs = joiner.route, _outputs(joiner, rows)
    for name in route.read_by_spark:
        outputs = outputs.append_column(name, rows[name])
    frame = frame_of(route.sources.node.spark, outputs)
    if not route.unchecked:
        return frame
    translate = Translator.of_names(route.sources.node.schema.time, route.join_graph.column)
    return frame.where(translate.all_of(route.unchecked)).drop(*route.read_by_spark)
