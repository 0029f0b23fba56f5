"""From `vertex_agg`, `edge_agg` and `default` to the measures that resolve values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from pyspark.sql import types as T

from physical.columns import Types
from physical.kernels.temporal.measures import Measure
from physical.primitives.resolve import measured_type
from tga.errors import ArgumentError, check_choice
from tga.plan.meanings import Meaning
from tga.plan.schema import EDGES, VERTICES, Relation

Aggregations = Mapping[str, str | tuple[str, str]]
Measures = tuple[Measure, ...]
AGG_ARGUMENTS = {VERTICES: "vertex_agg", EDGES: "edge_agg"}

ORDERED = "first", "last", "list"
"""The functions whose result depends on the order of the values."""
_MAKE_LISTS = "set", "list", "history"
BALANCE = (
    "Its events last, as with duration= or rolling(), so each would count several times. Read the "
    "log without a duration, and add that up."
)
FUNCTIONS = ("count", "sum", "min", "max", "mean", "stddev", "any", "first", "last", "set", "list")
WINDOW_FUNCTIONS = (*FUNCTIONS, "weighted_mean", "weighted_stddev", "history")
NEED_NUMBERS = {"sum", "mean", "stddev", "weighted_mean", "weighted_stddev"}
COUNTS_GRAINS = "count", "sum", "mean", "stddev", "list"
"""The functions that count a value once for each grain, if it was measured per grain."""


@dataclass(frozen=True)
class AggregationRules:
    """What one operator allows in one of its arguments."""

    argument: str
    inputs: Types
    """The columns that may be named."""
    properties: Iterable[str]
    """The inputs that get the default function unless they are named."""
    functions: tuple[str, ...] = FUNCTIONS
    single: frozenset[str] = field(default_factory=frozenset)
    """The properties that never receive several values, and so stay as they are."""
    rule_of: Callable[[str], str | None] = lambda _: None
    """Gives a property's own default function, which applies if the user gives no `default`."""
    lists: Iterable[str] = ()
    """The list-valued inputs whose elements are aggregated one by one, rather than as lists."""
    label_rule: str | None = None
    """The function for a vertex's label, where the default would make a list of it."""

    def measures(self, named: Aggregations | None, default: str | None) -> Measures:
        """Check the user's arguments, and return a measure for each output.

        The existing properties come first, in their order, and then the new ones.
        """
        if default is not None:
            check_choice("default", default, (*self.functions, "drop"))
        if not isinstance(named, Mapping | None):
            raise ArgumentError(
                f"{self.argument} must be a dict such as {{'total': ('amount', 'sum')}}, "
                f"not {named!r}."
            )
        chosen = {output: self._measure(output, how) for output, how in (named or {}).items()}
        consumed = {measure.input for measure in chosen.values()}
        measures = {}
        for name in self.properties:
            if output := next((each for each in chosen if each.lower() == name.lower()), None):
                measures[output] = chosen[output]
            elif name in self.single:
                measures[name] = Measure(name, name, "any")
            elif name not in consumed and default != "drop":
                function = default or self.rule_of(name) or "set"
                if name == "label" and self.label_rule and function in _MAKE_LISTS:
                    function = self.label_rule
                measures[name] = self._checked(
                    name, name, function, f"property {name!r} (by default=)"
                )
        return tuple((measures | chosen).values())

    def _measure(self, output: str, how: object) -> Measure:
        where = f"{self.argument}[{output!r}]"
        match how:
            case str(function) if isinstance(output, str):
                source = output
            case (str(source), str(function)) if isinstance(output, str):
                pass
            case _:
                raise ArgumentError(
                    f"{where} must be a function's name or (input, function), not {how!r}."
                )
        check_choice(f"The function in {where}", function, self.functions)
        if source == "*":
            if function != "count":
                raise ArgumentError(f"In {where}, '*' goes with 'count' only.")
            return Measure(output, None, function)
        if source not in self.inputs:  # As in Spark, a column is found in any letter case.
            source = next((name for name in self.inputs if name.lower() == source.lower()), source)
        check_choice(f"The input of {where}", source, (*self.inputs, "*"))
        return self._checked(output, source, function, f"{source!r} in {where}")

    def _checked(self, output: str, source: str, function: str, subject: str) -> Measure:
        kind, takes_each = self.inputs[source], source in self.lists and function != "history"
        check_function(function, kind.elementType if takes_each else kind, subject)  # type: ignore[attr-defined]
        return Measure(output, source, function, takes_each)


def merges_events(named: Aggregations | None, default: str | None) -> bool:
    """Whether these arguments ask for the events that meet on an edge to become one."""
    return bool(named) or default not in (None, "drop")


def meanings_of(measures: Measures, relation: Relation) -> dict[str, Meaning]:
    """The meaning of what each measure makes of a relation's values."""
    return {each.output: relation.meaning(each.input).made_by(each.function) for each in measures}


def check_adds_up(measures: Measures, relation: Relation, argument: str) -> None:
    """Raise if a measure over time would count an event once for each row that it is part of."""
    for measure in measures:
        if measure.function in COUNTS_GRAINS and relation.meaning(measure.input).is_balance:
            raise ArgumentError(
                f"{argument} cannot take the {measure.function} of {measure.input!r} over time. "
                f"{BALANCE}"
            )


def check_function(function: str, kind: T.DataType, subject: str) -> None:
    """Raise unless the function takes values of this type."""
    if function in NEED_NUMBERS and not isinstance(kind, T.NumericType | T.BooleanType):
        raise ArgumentError(
            f"{function!r} needs numbers, but {subject} is {kind.simpleString()}. "
            "Choose another function for it."
        )


def output_types(measures: Measures, inputs: Types, time: T.DataType) -> Types:
    """The name and type of the property that each measure gives."""
    return {measure.output: measured_type(measure, inputs, time) for measure in measures}


def wanted(measures: Measures, outputs: Iterable[str]) -> Measures:
    """The measures that give these outputs."""
    names = set(outputs)
    return tuple(measure for measure in measures if measure.output in names)


def inputs_of(measures: Measures) -> frozenset[str]:
    """The columns that the measures read."""
    return frozenset(measure.input for measure in measures if measure.input is not None)


def counts_states(measures: Measures) -> bool:
    """Whether a window's result depends on where the states in it are cut."""
    return any(measure.function in (*COUNTS_GRAINS, "history") for measure in measures)
