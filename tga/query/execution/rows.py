"""The table that one step of a query hands to the next."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from pyspark.sql import DataFrame

from physical.columns import PERIOD, Types, types_of
from physical.dataflow.checkpoints import checkpointed
from tga.plan.operator import Operator
from tga.query.evaluation import types
from tga.query.evaluation.columns import Translator
from tga.query.patterns.steps import ROW
from tga.query.syntax.expressions import Attribute

ORDER = "position"
"""The column, an array of numbers, that records the order from an earlier ORDER BY or UNWIND."""


@dataclass(frozen=True)
class Rows:
    """A frame with a column for each attribute. Its names are generated, so safe in SQL text."""

    node: Operator
    frame: DataFrame
    columns: Mapping[Attribute, str]
    has_period: bool
    """Whether each row holds from `start` to `end`, as under OVER TIME."""
    is_weighted: bool = False
    has_order: bool = False
    is_sorted: bool = False
    """Whether the `ORDER` column comes from an ORDER BY, so that the result must follow it."""
    is_shuffled: bool = False
    """Whether the frame's physical order may differ from that of the `ORDER` column."""
    is_stored: bool = False

    @cached_property
    def column_types(self) -> Types:
        """The types of the frame's columns."""
        return types_of(self.frame)

    @property
    def types(self) -> types.Types:
        """The types of expressions on the rows."""
        return types.Types(self.node, lambda attribute: self.column_types[self.name_of(attribute)])

    @property
    def translate(self) -> Translator:
        """The translator for prepared expressions on the rows."""
        return Translator.of_names(self.node.schema.time, self.name_of)

    @property
    def period(self) -> list[str]:
        """The names of the period's columns; empty if the rows have no period."""
        return [*PERIOD] if self.has_period else []

    def name_of(self, attribute: Attribute) -> str:
        """The name of the attribute's column."""
        return attribute.name if attribute.variable == ROW else self.columns[attribute]

    def unused_names(self) -> Iterator[str]:
        """An endless supply of column names that the rows do not use yet."""
        return unused_names(self.columns)

    def with_frame(self, frame: DataFrame, added: Mapping[Attribute, str] | None = None) -> "Rows":
        """A copy with a new frame, and with the `added` attributes' columns."""
        return replace(
            self, frame=frame, columns={**self.columns, **(added or {})}, is_stored=False
        )

    def stored(self) -> "Rows":
        """The rows checkpointed, so that they are computed once however often they are read."""
        if self.is_stored:
            return self
        return replace(self, frame=checkpointed(self.frame), is_stored=True, is_shuffled=True)


def unused_names(columns: Mapping[Attribute, str]) -> Iterator[str]:
    """An endless supply of names that none of these columns has."""
    taken = set(columns.values())
    return (name for number in count() if (name := f"s{number}") not in taken)
