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
"""An array of numbers by which rows stand in the order of an earlier ORDER BY or UNWIND."""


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
    """Whether the order is that of an ORDER BY, which the result must then have."""
    is_shuffled: bool = False
    """Whether the frame's own order may no longer be that order."""
    is_stored: bool = False

    @cached_property
    def column_types(self) -> Types:
        """Those of the frame."""
        return types_of(self.frame)

    @property
    def types(self) -> types.Types:
        """Those of expressions on the rows."""
        return types.Types(self.node, lambda attribute: self.column_types[self.name_of(attribute)])

    @property
    def translate(self) -> Translator:
        """For prepared expressions on the rows."""
        return Translator.of_names(self.node.schema.time, self.name_of)

    @property
    def period(self) -> list[str]:
        """The names of the period's columns, if it has one."""
        return [*PERIOD] if self.has_period else []

    def name_of(self, attribute: Attribute) -> str:
        """The name of its column."""
        return attribute.name if attribute.variable == ROW else self.columns[attribute]

    def unused_names(self) -> Iterator[str]:
        """Names for more columns."""
        taken = set(self.columns.values())
        return (name for number in count() if (name := f"s{number}") not in taken)

    def with_frame(self, frame: DataFrame, added: Mapping[Attribute, str] | None = None) -> "Rows":
        """A later state of the rows, perhaps with more columns."""
        return replace(
            self, frame=frame, columns={**self.columns, **(added or {})}, is_stored=False
        )

    def stored(self) -> "Rows":
        """The same rows, computed only once however often they are read."""
        if self.is_stored:
            return self
        return replace(self, frame=checkpointed(self.frame), is_stored=True, is_shuffled=True)
