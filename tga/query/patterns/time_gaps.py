"""The bounds that conditions put on the time between two elements, however they are written.

A bound may be looser than its condition, as months and days differ in length. It is never tighter.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from pyspark.sql import types as T

from physical.kernels.arrays.tables import END, START
from physical.kernels.temporal.calendar import DAY
from tga.errors import ArgumentError
from tga.plan.operator import Operator
from tga.query.patterns.fixed_pattern import is_tick
from tga.query.syntax.expressions import Attribute, Call, Expr, Op, Value, attributes_in
from tga.time.spans import interval_of
from tga.time.wall_clock import session_zone

Gaps = dict[tuple[Attribute, Attribute], int]
"""For each pair of times, the most ticks by which the second may be later than the first."""

_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "<>": "="}
_MICROSECONDS = {"unix_micros": 1, "unix_millis": 1000}
_MICROSECONDS |= dict.fromkeys(["unix_seconds", "unix_timestamp", "bigint", "double"], 10**6)
_DAY_COUNTS = "datediff", "date_diff"
_GREATEST_CLOCK_CHANGE = DAY * 25 // 24
_ROUNDING = 1024
"""The most that a 64-bit integer can be off by after conversion to a double."""
_LONGEST, _MOST_SUMS = 2**62, 64


class _Sum(NamedTuple):
    """A linear expression: attributes times their factors, plus a constant."""

    factors: tuple[tuple[Attribute, Fraction], ...] = ()
    constant: Fraction = Fraction(0)

    def plus(self, other: "_Sum") -> "_Sum":
        return _Sum(self.factors + other.factors, self.constant + other.constant)


@dataclass(frozen=True)
class GapReader:
    """Derives bounds on the time between elements from prepared conditions on one graph."""

    has_timestamps: bool
    day: int
    """The length of a day in ticks."""
    clock_change: int
    """The most ticks by which the graph's or session's wall clock may differ from elapsed time."""

    @classmethod
    def of(cls, node: Operator) -> "GapReader":
        """The reader for a graph, given the current time zone of its session."""
        time = node.schema.time
        if time.is_integer or time.is_date:
            return cls(False, 1, 0)
        is_steady = (
            time.zone == "UTC" == session_zone(node.spark) or time.type == T.TimestampNTZType()
        )
        return cls(True, DAY, 0 if is_steady else _GREATEST_CLOCK_CHANGE)

    def gaps(self, conditions: Sequence[Expr]) -> Gaps | None:
        """All bounds that the conditions imply together; None if they contradict each other."""
        gaps: Gaps = {}
        for early, late, most in (gap for each in conditions for gap in self.stated(each)):
            gaps[early, late] = min(most, gaps.get((early, late), most))
        times = list(dict.fromkeys(time for pair in gaps for time in pair))
        for end in [each for each in times if each.name == END]:
            start = Attribute(end.variable, START)
            gaps[end, start] = min(-1, gaps.get((end, start), -1))
            times += [start] * (start not in times)
        return _closure(times, gaps)

    def stated(self, condition: Expr) -> Iterator[tuple[Attribute, Attribute, int]]:
        """The bounds that one condition states, each as `(early, late, most ticks between)`."""
        match condition:
            case Op("band", (Attribute() as early, Attribute() as late, Value(least), Value(most))):
                yield from ((early, late, most), (late, early, -least))
            case Op("not", (Op(sign, operands),)) if sign in _NEGATED:
                yield from self.stated(Op(_NEGATED[sign], operands))
            case Op("<" | "<=" | "=" | ">=" | ">" as sign, (a, b)) if self._are_alike(a, b):
                for low, high in [(a, b)] * (sign[0] != ">") + [(b, a)] * (sign[0] != "<"):
                    for own in self._sums([(low, Fraction(1)), (high, Fraction(-1))]):
                        yield from _gap(own, is_strict=sign in "<>")

    def _sums(
        self, terms: Sequence[tuple[Expr, Fraction]], slack: Fraction = Fraction(0)
    ) -> list[_Sum]:
        """Linear lower bounds on the sum of each expression times its factor, minus `slack`."""
        sums = [_Sum((), -abs(slack))]
        for e, factor in terms:
            sums = [a.plus(b) for a, b in product(sums, self._below(e, factor))][:_MOST_SUMS]
        return sums

    def _below(self, e: Expr, factor: Fraction) -> list[_Sum]:
        day, change = self.day, self.clock_change
        match e:
            case Attribute() if is_tick(e):
                return [_Sum(((e, factor),))]
            case Value(number) if type(number) is int:
                return [_Sum((), factor * number)]
            case Value(float(number)) if math.isfinite(number):
                return self._sums([(Value(round(number)), factor)], factor * _ROUNDING)
            case Op("time" | "zoned", (inner,)):
                return self._below(inner, factor)
            case Op("ticks", (inner, _)) if _is_never_null(inner):
                return self._sums([(inner, factor)], factor * (not self.has_timestamps))
            case Op("interval", (Value(length),)):
                return self._length(length, factor)
            case Op("minus", (inner,)):
                return self._below(inner, -factor)
            case Op("+" | "-" as sign, (a, b)) if self._are_alike(a, b):
                # Spark subtracts timestamps on the session's wall clock.
                is_elapsed = any(
                    getattr(x, "name", "") == "interval" for x in (a, b)
                ) or _is_number(a)
                terms = [(a, factor), (b, factor if sign == "+" else -factor)]
                return self._sums(terms, factor * change * (not is_elapsed))
            case Op("*", (inner, Value(int(times)))) | Op("*", (Value(int(times)), inner)):
                return self._below(inner, factor * times)
            case Op("/", (inner, Value(int(parts)))) if parts:
                return self._sums([(inner, factor / parts)], factor * _ROUNDING / parts)
            case Call("abs", (inner,)) if factor > 0:
                return self._below(inner, factor) + self._below(inner, -factor)
            case Call(name, members) if name == ("greatest" if factor > 0 else "least"):
                return [own for x in members if _is_never_null(x) for own in self._below(x, factor)]
            case Call(name, (late, early)) if name in _DAY_COUNTS:
                terms = [(late, factor / day), (early, -factor / day)]
                return self._sums(terms, factor * self.has_timestamps * (1 + Fraction(change, day)))
            case Op("wall" | "instant", (inner,)) | Call("date" | "to_date", (inner,)):
                return self._sums(
                    [(inner, factor)], factor * (day + _GREATEST_CLOCK_CHANGE * day // DAY)
                )
            case Call(name, (inner,)) if name in _MICROSECONDS and self.has_timestamps:
                if not _is_number(inner) and getattr(inner, "name", "") == "time":
                    return self._sums([(inner, factor / _MICROSECONDS[name])], factor)
        return []

    def _length(self, length: object, factor: Fraction) -> list[_Sum]:
        try:
            amount, follows_clock = interval_of(length)  # type: ignore[arg-type]
        except ArgumentError:  # The translator reports it.
            return []
        if isinstance(amount, int):
            ticks = [Fraction(days * amount * self.day) for days in (28, 31)]
        else:
            ticks = [Fraction(amount // amount.resolution * self.day, DAY)]
        slack = self.clock_change * follows_clock + 2 * (ticks[0].denominator > 1)
        return [_Sum((), min(factor * each for each in ticks) - abs(factor) * slack)]

    def _are_alike(self, a: Expr, b: Expr) -> bool:
        """Whether `a` and `b` have one unit.

        A number beside a timestamp is not a count of ticks.
        """
        return not self.has_timestamps or _is_number(a) == _is_number(b)


def _is_number(e: Expr) -> bool:
    match e:
        case Op("+" | "-" | "*" | "/" | "minus", parts) | Call("abs" | "greatest" | "least", parts):
            return all(map(_is_number, parts))
        case Op(name) | Call(name):
            return name in ("ticks", *_MICROSECONDS, *_DAY_COUNTS)
    return True


def _is_never_null(e: Expr) -> bool:
    """Whether `e` reads only starts. An open end is null, and an earlier clause's value may be."""
    return all(each.name == START for each in attributes_in(e))


def _gap(own: _Sum, is_strict: bool) -> Iterator[tuple[Attribute, Attribute, int]]:
    """The bound between two times that follows from `own <= 0`, or `own < 0` if `is_strict`."""
    totals: dict[Attribute, Fraction] = defaultdict(Fraction)
    for attribute, factor in own.factors:
        totals[attribute] += factor
    match sorted((each for each in totals if totals[each]), key=totals.__getitem__):
        case early, late if totals[early] == -totals[late]:
            most = -own.constant / totals[late]
            yield early, late, math.ceil(most) - 1 if is_strict else math.floor(most)


def _closure(times: Sequence[Attribute], gaps: Gaps) -> Gaps | None:
    """The transitive closure of the bounds, by Floyd-Warshall; None if they are contradictory."""
    most = [[gaps.get((a, b), 0 if a == b else math.inf) for b in times] for a in times]
    for through, onward in enumerate(most):
        for row in most:
            if (first := row[through]) < math.inf:
                row[:] = (min(known, first + rest) for known, rest in zip(row, onward, strict=True))
        if any(row[number] < 0 for number, row in enumerate(most)):
            return None
    pairs = product(enumerate(times), repeat=2)
    return {
        (a, b): int(most[i][j]) for (i, a), (j, b) in pairs if i != j and abs(most[i][j]) < _LONGEST
    }
