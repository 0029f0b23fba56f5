"""Rules for properties that hold a list of the values of several events.

An aggregate over such a property aggregates every value in the list. Any other use of the list as a
single value is refused, and so is adding up a balance over time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from tga.expressions.reads import one_value_advice
from tga.plan.meanings import STATE, Meaning
from tga.plan.measures import BALANCE
from tga.query.binding.names import Names
from tga.query.patterns.bound_match import owner_of
from tga.query.patterns.steps import (
    Applying,
    Grouping,
    Matching,
    Ordering,
    Step,
    Unwinding,
    expressions_of,
)
from tga.query.syntax.expressions import (
    COMPARISONS,
    LOOPS,
    Attribute,
    Call,
    Expr,
    Op,
    Value,
    attributes_in,
    call,
    op,
    with_arguments,
)

_TAKE_LISTS = {"size", "isempty", "head", "last", "tail", "reverse", "exists", "get", "slice"}
_TAKE_LISTS |= {"element", "is null", "struct", "list", "element_at", "sort_array", "to_json"}
_PASS_ON = "case", "coalesce", "if", "nvl", "ifnull"


def unwind_event_lists(steps: Sequence[Step], names: Names, over_time: bool) -> tuple[Step, ...]:
    """Rewrite the steps so that aggregates take every value in a list of events' values.

    Raises if such a list is used as a single value anywhere else.
    """
    return tuple(_Lists(names, over_time).steps(steps))


@dataclass(frozen=True)
class _Lists:
    names: Names
    over_time: bool

    def steps(self, steps: Sequence[Step]) -> Iterator[Step]:
        for step in steps:
            match step:
                case Applying(inner):
                    yield replace(step, steps=tuple(self.steps(inner)))
                    continue
                case Grouping(keys):
                    self._refuse(*keys.values())
                    yield from self._grouping(step)
                    continue
                case Matching(match=match):
                    self._refuse(*match.conditions)
                    for own in match.variables.values():
                        self._refuse(*own.conditions, on_each_hop=True)
            self._refuse(*expressions_of(step), is_one_value=isinstance(step, Ordering))
            yield step

    def _grouping(self, step: Grouping) -> Iterator[Step]:
        for aggregate in step.aggregates.values():
            self._check_adds_up(aggregate)
        taken = {
            slot: {each for e in aggregate.arguments for each in self._single_uses(e, True)}
            for slot, aggregate in step.aggregates.items()
        }
        if not (lists := sorted(set().union(*taken.values()), key=repr)):
            yield step
            return
        # Unwind to one row for each index of the longest list. An aggregate that reads no list
        # takes only the row of index 0, so that it counts each input row once.
        place = self.names.slot(lists[0].at)
        longest = call("greatest", Value(1), *(call("size", each) for each in lists))
        yield Unwinding(call("range", Value(0), op("-", longest, Value(1))), place)
        aggregates = {s: self._at(place, own, taken[s]) for s, own in step.aggregates.items()}
        yield replace(step, aggregates=aggregates)

    def _at(self, place: Attribute, aggregate: Call, lists: set[Attribute]) -> Call:
        """Rewrite the aggregate to read the item at index `place` in place of the whole list."""
        if len(lists) > 1:
            raise aggregate.at.error(
                "These lists do not say which of their values belong to one event. Compute it in a "
                "log without a resolution."
            )

        def single(e: Expr, is_one_value: bool) -> Expr:
            if e in lists and is_one_value:
                return op("element", e, place)
            uses = iter(_uses_of_arguments(e, is_one_value))
            return with_arguments(e, lambda argument: single(argument, next(uses)))

        value = single((*aggregate.arguments, Value(1))[0], True)
        stop = call("size", *lists) if lists else Value(1)
        return replace(aggregate, arguments=(op("case", op("<", place, stop), value, Value(None)),))

    def _check_adds_up(self, aggregate: Call) -> None:
        if self.over_time or aggregate.distinct or aggregate.name in ("min", "max"):
            return
        for each in attributes_in(aggregate):
            is_whole = any(getattr(e, "name", "") == "struct" for e in aggregate.parts())
            if self._meaning(each).is_balance and not is_whole:
                raise each.at.error(
                    f"Cannot take the {aggregate.name.split()[0]} of {each.name!r} without OVER "
                    f"TIME. {BALANCE}"
                )

    def _refuse(
        self, *expressions: Expr, is_one_value: bool = False, on_each_hop: bool = False
    ) -> None:
        for e in expressions:
            for each in self._single_uses(e, is_one_value, on_each_hop):
                side = self.names.variables[owner_of(each.variable)].side
                raise each.at.error(f"This {one_value_advice([each.name], side)}")

    def _single_uses(
        self, e: Expr, is_one_value: bool, on_each_hop: bool = False
    ) -> Iterator[Attribute]:
        """The list-valued attributes that `e` uses where a single value is expected."""
        if isinstance(e, Attribute) and is_one_value and self._meaning(e).is_list:
            is_of_path = self.names.variables[owner_of(e.variable)].hops and not on_each_hop
            yield from () if is_of_path else (e,)
        arguments = getattr(e, "arguments", ())
        for argument, use in zip(arguments, _uses_of_arguments(e, is_one_value), strict=True):
            yield from self._single_uses(argument, use, on_each_hop)

    def _meaning(self, attribute: Attribute) -> Meaning:
        variables: Mapping = self.names.variables
        own = variables.get(attribute.variable) or variables.get(owner_of(attribute.variable))
        return self.names.schema[own.side].meaning(attribute.name) if own else STATE


def _uses_of_arguments(e: Expr, is_one_value: bool) -> list[bool]:
    """For each argument of `e`, whether a single value is expected there rather than a list.

    `is_one_value` says whether a single value is expected of `e` itself.
    """
    if not isinstance(e, Op | Call):
        return []
    count = len(e.arguments)
    has_list = any(isinstance(each, Op) and each.name == "list" for each in e.arguments)
    if e.name in _PASS_ON:
        return [is_one_value and not has_list] * count
    if e.name in LOOPS:
        return [False] + [True] * (count - 1)
    if e.name == "in":
        return [True, False]
    takes_lists = e.name in _TAKE_LISTS or e.name.startswith("array")
    return [not (takes_lists or (has_list and e.name in (*COMPARISONS, "+", "||")))] * count
