"""Works out, from the last step backwards, what each step must output for the later steps.

This runs after all clauses are bound, as any clause may mention a property, and so change the
periods that a variable is bound to.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from physical.kernels.arrays.tables import START
from physical.primitives.events import EVENT
from tga.catalog.labels import Statistics
from tga.plan.schema import EDGE_QUALIFIERS, VERTICES, Schema
from tga.query.patterns.bound_match import LENGTH, BoundMatch, Duplicates, Variable
from tga.query.patterns.leaves import has_one_binding, may_change
from tga.query.patterns.steps import (
    ROW,
    Applying,
    BoundStatement,
    Computing,
    Grouping,
    Matching,
    Ordering,
    Step,
    Unwinding,
    each_step,
    expressions_of,
)
from tga.query.syntax.expressions import Attribute, Call, Expr, Op, Value, attributes_in, op


class _Needs(NamedTuple):
    """What the later steps need of the rows."""

    attributes: tuple[Attribute, ...] = ()
    duplicates: Duplicates = Duplicates.LISTED
    aggregates: tuple[Call, ...] = ()
    minimized: frozenset[Attribute] = frozenset()
    stops_early: bool = False

    def before(self, defined: Iterable[Attribute], read: Iterable[Expr]) -> "_Needs":
        """The needs before a step that defines the attributes `defined` and evaluates `read`."""
        gone, added = set(defined), attributes_in(*read)
        own = dict.fromkeys([*(each for each in self.attributes if each not in gone), *added])
        return self._replace(attributes=tuple(own), minimized=self.minimized.difference(added))

    @property
    def without_weights(self) -> "_Needs":
        """These needs, asking for duplicate rows to be listed rather than counted in a weight.

        Only the last pattern before a count may output weighted rows.
        """
        is_counted = self.duplicates is Duplicates.COUNTED
        return self._replace(duplicates=Duplicates.LISTED) if is_counted else self


def with_needs(
    statement: BoundStatement, schema: Schema, statistics: Callable[[], Statistics]
) -> BoundStatement:
    """Fill in the keys of the statement's joins and groups, and the outputs of its patterns.

    `statistics` is called only if the graph's statistics could save some work.
    """
    analysis = _Analysis(statement.variables, schema, statistics, statement.over_time)
    return statement._replace(parts=tuple(analysis.steps(p, _Needs())[0] for p in statement.parts))


@dataclass(frozen=True)
class _Analysis:
    variables: Mapping[str, Variable]
    schema: Schema
    statistics: Callable[[], Statistics]
    over_time: bool

    def steps(self, steps: Sequence[Step], needs: _Needs) -> tuple[tuple[Step, ...], _Needs]:
        completed = []
        for step in reversed(steps):
            step, needs = self._step(step, needs)
            completed.append(step)
        return tuple(reversed(completed)), needs

    def _step(self, step: Step, needs: _Needs) -> tuple[Step, _Needs]:
        match step:
            case Matching():
                return self._matching(step, needs)
            case Grouping():
                return self._grouping(step, needs)
            case Applying(steps):
                return self._applying(steps, needs.without_weights)
            case Ordering(keys, skip, limit) if skip is not None or limit is not None:
                needs = _Needs(needs.attributes, stops_early=limit is not None and not keys)
            case Ordering():
                needs = needs._replace(stops_early=False)
            case Computing(values):
                needs = needs.before(values, [])
            case Unwinding(item=item):
                needs = needs.before([item], [])
        return step, needs.before([], expressions_of(step))

    def _key(self, name: str, with_state: bool = False) -> list[Attribute]:
        """The attributes that identify a binding of a variable.

        `start` is left out under OVER TIME, as an element has only one binding at a time. It is
        also left out for a vertex that has only one binding, and, unless `with_state` is set, for a
        vertex that is read at an edge.
        """
        own = self.variables[name]
        if own.is_inner:
            return []
        keys = self.schema[own.side].occurrence_keys
        is_one_thing = own.is_read_at_edge and not with_state
        is_timeless = self.over_time or is_one_thing
        is_timeless = is_timeless or (own.side is VERTICES and self._has_one_binding(own))
        names = keys if is_timeless else dict.fromkeys([*keys, START])
        return [Attribute(name, key) for key in names]

    def _has_one_binding(self, vertex: Variable) -> bool:
        is_whole = vertex.spans_gaps and not vertex.mentions
        return is_whole or has_one_binding(vertex, self.statistics())

    def _identity(self, match: BoundMatch) -> list[Attribute]:
        """The key to deduplicate matches by; empty if no match can come out more than once.

        A match repeats if several states of one vertex pass its conditions.
        """
        if self.over_time or match.shortest:
            return []
        repeating = {
            name
            for name, own in match.variables.items()
            if own.side is VERTICES
            and not own.is_read_at_edge
            and (tested := match.tested(name))
            and may_change(own, tested, self.statistics())
        }
        keys = []
        for name, own in match.variables.items() if repeating else ():
            # In a single path, the edges determine which life of a vertex is matched.
            is_plain = own.side is VERTICES and not own.mentions and len(match.paths) == 1
            is_id_enough = (name in repeating or is_plain) and not own.hops
            keys += [Attribute(name, "id")] if is_id_enough else self._key(name)
        return keys

    def _matching(self, step: Matching, needs: _Needs) -> tuple[Matching, _Needs]:
        match, conditions, ends = step.match, list(step.conditions), []
        for earlier, copy in step.shared:
            for key in self._key(earlier, with_state=not self.variables[copy].is_read_at_edge):
                sign = "<=>" if key.name in (*EDGE_QUALIFIERS, EVENT) else "="
                conditions.append(op(sign, Attribute(copy, key.name), key))
        needs = own = needs.before([], conditions)
        if match.shortest:
            ends = [key for end in match.paths[0][::2] for key in self._key(str(end.name))]
            length = Attribute(match.shortest.variable, LENGTH)
            duplicates = Duplicates.LISTED if match.shortest.keeps_ties else Duplicates.IGNORED
            own = _Needs(needs.before([], [*ends, length]).attributes, duplicates)
        identity = [] if own.duplicates is Duplicates.IGNORED else self._identity(match)
        own = _Needs(own.before([], identity).attributes) if identity else own
        outputs = tuple(each for each in own.attributes if each.variable in match.variables)
        match = replace(
            match,
            outputs=outputs,
            duplicates=own.duplicates,
            aggregates=own.aggregates,
            minimized=own.minimized.intersection(outputs),
            stops_early=own.stops_early,
            may_repeat=bool(identity),
        )
        step = replace(step, match=match, conditions=tuple(conditions), ends=tuple(ends))
        return step, needs.before(outputs, []).without_weights._replace(stops_early=False)

    def _grouping(self, step: Grouping, needs: _Needs) -> tuple[Grouping, _Needs]:
        # The keys determine the other attributes that later steps read, so grouping by those too
        # changes nothing.
        passing = needs.before([*step.keys, *step.aggregates], []).attributes
        carried = [*(key for name in step.entities for key in self._key(name)), *passing]
        keys = {**step.keys, **{each: each for each in carried if each.variable != ROW}}
        calls = tuple(step.aggregates.values())
        sensitive = {call.name for call in calls if not call.distinct} - {"min", "max"}
        duplicates = Duplicates.LISTED if sensitive else Duplicates.IGNORED
        if sensitive == {"count"} and not self.over_time:
            duplicates = Duplicates.COUNTED
        least = [
            call
            for call in calls
            if call.name == "min" and _is_sum_of_attributes(call.arguments[0])
        ]
        others = [*keys.values(), *(call for call in calls if call not in least)]
        own = attributes_in(*least)
        needs = _Needs(tuple(own), duplicates, calls, frozenset(own))
        return replace(step, keys=keys), needs.before([], others)

    def _applying(self, steps: Sequence[Step], needs: _Needs) -> tuple[Applying, _Needs]:
        defined = [each for each in needs.attributes if each.variable in _defined_by(steps)]
        own = needs._replace(attributes=tuple(defined), stops_early=False)
        steps, inner = self.steps(steps, own)
        needs = needs.before(defined, inner.attributes)._replace(stops_early=False)
        return Applying(steps, inner.attributes), needs


def _defined_by(steps: Sequence[Step]) -> set[str]:
    """The names of the variables and computed values that these steps define."""
    names: set[str] = set()
    for step in each_step(steps):
        match step:
            case Matching(match=match):
                names.update(match.variables)
            case Unwinding(item=item):
                names.add(item.variable)
            case Computing(values):
                names.update(slot.variable for slot in values)
            case Grouping(keys, aggregates):
                pairs = (*keys.items(), *aggregates.items())
                names.update(slot.variable for slot, value in pairs if slot != value)
    return names


def _is_sum_of_attributes(e: Expr) -> bool:
    """Whether `e` is a sum of attributes and constants, and so is least where they are least."""
    if isinstance(e, Op) and e.name == "+":
        return all(map(_is_sum_of_attributes, e.arguments))
    return isinstance(e, Attribute | Value)
