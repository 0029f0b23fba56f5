"""Evaluating a whole expression on the graph's wall clock, where it cannot be rewritten.

Rewriting is impossible for a Column, for SQL with a lambda, and in a session whose zone changes its
clocks. The timestamp columns are then shifted to the graph's wall clock for the whole expression.
That is correct only if the expression does not also need the true instants, which this module
checks.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import count

from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from physical.columns import RESERVED_PREFIX, column, columns_named, quoted, select, types_of
from tga.expressions import trees
from tga.expressions.checker import Path, Scope
from tga.expressions.trees import Node
from tga.expressions.zones.rules import INSTANT, TO_EPOCH, WITH_A_UNIT, names_a_zone
from tga.expressions.zones.sql import adds_days
from tga.time import wall_clock
from tga.time.domain import has_clock_changes
from tga.time.wall_clock import has_instants, off_wall_clock, on_wall_clock

_INSTANT = f"{RESERVED_PREFIX}instant "
_NUMBERS = count()
_TO_EPOCH = *TO_EPOCH, "unix_seconds", "unix_millis", "unix_micros"
_FROM_EPOCH = "timestamp_seconds", "timestamp_millis", "timestamp_micros", "now"
_NUMBER_TYPES = "bigint", "int", "double", "float", "decimal"
_WALL_TYPES = "date", "string", "varchar", "timestamp_ntz"
_LOCAL_TIME = re.compile(r"\d{4}(-\d\d?){0,2}([ T][\d:.]*)?")
_HAS_OFFSET = re.compile(f"{wall_clock.OFFSET}$")
_LONG_UNIT, _SHORT_UNIT = (
    re.compile(units, re.IGNORECASE) for units in (wall_clock.LONG_UNITS, wall_clock.SHORT_UNITS)
)


@dataclass(frozen=True, eq=False)
class Zoned:
    """An expression to evaluate with the timestamps in `reads` shifted to `zone`'s wall clock."""

    value: Column
    type: T.DataType
    reads: frozenset[str]
    zone: str
    name: str = field(default_factory=lambda: f"{RESERVED_PREFIX}zoned {next(_NUMBERS)}")

    def added_to(self, frame: DataFrame) -> DataFrame:
        """The frame with the result in the column `name`."""
        types = {k: t for k, t in types_of(frame).items() if k in self.reads and has_instants(t)}
        own = columns_named(frame.columns)
        walls = {name: on_wall_clock(column(name), kind, self.zone) for name, kind in types.items()}
        shifted = select(frame, own | walls | {_INSTANT + name: column(name) for name in types})
        result = off_wall_clock(self.value, self.type, self.zone).cast(self.type)
        restored = {name: column(_INSTANT + name) for name in types}
        return select(shifted, own | restored | {self.name: result})


def reads_calendar(tree: Node, kinds: Collection[T.DataType], result: T.DataType) -> bool:
    """Whether the session's zone may matter to an expression that reads values of these types."""
    if _converts_text(tree, kinds):
        return True
    makes_instants = any(_is_instant(x) or _makes_timestamp(x) for x in tree.walk())
    if not (makes_instants or any(map(has_instants, [*kinds, result]))):
        return False
    is_beside_a_date = any(isinstance(kind, T.DateType | T.TimestampNTZType) for kind in kinds)
    return is_beside_a_date or adds_days(tree) or any(map(_is_on_the_calendar, tree.walk()))


def without_named_zones(node: Node) -> Node:
    """The expression with a null in place of each call that names its own time zone."""
    if names_a_zone(node.name, [each.text for each in node.operands]):
        return trees.literal("null")
    return node.with_operands(without_named_zones)


def compares_instant_with_text(tree: Node, scope: Scope) -> bool:
    """Whether an instant is compared with a column of text, which Spark then parses."""
    return any(kinds == {INSTANT, T.StringType()} for kinds in _compared_types(tree, scope))


def obstacle(tree: Node, scope: Scope, zone: str, session: str) -> str | None:
    """Why evaluating the expression on the graph's wall clock would be wrong, or None."""
    if tree.name == trees.UNPARSED:
        return "tga cannot tell what it does with its times"
    if _needs_instants(tree, list(scope.values())) or compares_instant_with_text(tree, scope):
        return "it parses text, or mixes the calendar with epoch times or instants"
    counts_hours = any(map(_counts_hours, tree.walk()))
    compares_instants = any(kinds == {INSTANT} for kinds in _compared_types(tree, scope))
    if has_clock_changes(zone) and (counts_hours or (compares_instants and not adds_days(tree))):
        return "it mixes the calendar with elapsed time, which differ when the clocks change"
    if wall_clock.skips_times(session):
        truncates = tree.has("date_trunc") and (counts_hours or wall_clock.skips_midnights(session))
        if truncates or any(map(_prints_hours, tree.walk())):
            return "it would be an hour late within the hour that the session's clock skips"
    return None


def with_own_instants(tree: Node, scope: Scope) -> Node:
    """Make the tree read a timestamp's unshifted copy where its epoch time or order matters."""
    instants = {_lower(path): path for path, kind in scope.items() if kind == INSTANT}
    # A length in days follows the wall clock, and so must the times that it is compared with.
    between_instants = () if adds_days(tree) else (*trees.COMPARISONS, "-")

    def instant(node: Node) -> Node:
        first, *fields = instants[node.path]
        path = _INSTANT + first, *fields
        return replace(node, texts=(".".join(map(quoted, path)),), path=path)

    def visited(node: Node) -> Node:
        is_about_instants = _gives_epoch_time(node) or node.name in between_instants
        if is_about_instants and all(each.path in instants for each in node.operands):
            return node.with_operands(instant)
        return node.with_operands(visited)

    return visited(tree)


def _compared_types(tree: Node, scope: Scope) -> Iterator[set[T.DataType | None]]:
    """The types of the columns in each comparison or difference. Other operands count as None."""
    kinds = {_lower(path): kind for path, kind in scope.items()}
    for node in tree.walk():
        if node.name in (*trees.COMPARISONS, "-", "between", "in"):
            first, *others = (kinds.get(each.path) for each in node.operands)
            yield from ({first, other} for other in others)


def _needs_instants(tree: Node, kinds: Collection[T.DataType]) -> bool:
    """Whether the expression may use epoch times or instants, which shifting would falsify."""
    nodes = [node for node in tree.walk() if not _reads_own_instant(node)]
    reads_numbers = any(isinstance(kind, T.NumericType) for kind in kinds)
    from_epoch = reads_numbers and any(map(_makes_timestamp, nodes))
    to_epoch = any(_gives_epoch_time(x) and _computes_timestamp(x) for x in nodes)
    return from_epoch or to_epoch or any(map(_is_instant, nodes)) or _converts_text(tree, kinds)


def _converts_text(tree: Node, kinds: Collection[T.DataType]) -> bool:
    """Whether the expression formats epoch times, or parses text that may have zone offsets."""
    parses = tree.has(*TO_EPOCH) or any(map(_makes_timestamp, tree.walk()))
    return tree.has("from_unixtime") or (parses and T.StringType() in kinds)


def _reads_own_instant(node: Node) -> bool:
    return any(each.path[:1] and each.path[0].startswith(_INSTANT) for each in node.operands)


def _is_instant(node: Node) -> bool:
    """Whether the node takes or gives a time that does not depend on a zone."""
    if node.name in (*_TO_EPOCH, *_FROM_EPOCH) or "current_timestamp" in (node.name, *node.path):
        return True
    if _converts_to_timestamp(node) and node.operands[0].name == trees.LITERAL:
        return node.operands[0].text is None
    return bool(_HAS_OFFSET.search(node.text or ""))


def _converts_to_timestamp(node: Node) -> bool:
    is_cast = node.name in trees.CASTS and node.detail in ("timestamp", "timestamp_ltz")
    return is_cast or node.name in wall_clock.PARSING_FUNCTIONS


def _makes_timestamp(node: Node) -> bool:
    """Whether the node converts something other than a constant to a timestamp."""
    return _converts_to_timestamp(node) and node.operands[0].name != trees.LITERAL


def _computes_timestamp(node: Node) -> bool:
    return node.has("date_trunc", "make_timestamp") or any(map(_converts_to_timestamp, node.walk()))


def _gives_epoch_time(node: Node) -> bool:
    is_cast = node.name in trees.CASTS and node.detail.startswith(_NUMBER_TYPES)
    return is_cast or node.name in _TO_EPOCH


def _is_on_the_calendar(node: Node) -> bool:
    if node.name in (*wall_clock.CLOCK_FUNCTIONS, "||", "current_date", "curdate", trees.UNPARSED):
        return True
    if node.name in trees.CASTS and node.detail.startswith(_WALL_TYPES):
        return True
    if _converts_to_timestamp(node) and (text := node.operands[0].text) is not None:
        return not _HAS_OFFSET.search(text)
    is_local_time = _LOCAL_TIME.fullmatch(node.text or "") or node.path == ("current_date",)
    return bool(is_local_time or (node.name in WITH_A_UNIT and _has_unit(node, _LONG_UNIT)))


def _counts_hours(node: Node) -> bool:
    if node.name in ("+", "-"):
        intervals = (each.detail for each in node.walk() if each.name == trees.INTERVAL)
        return any(map(_SHORT_UNIT.search, intervals))
    return node.name in (*WITH_A_UNIT, "date_trunc") and _has_unit(node, _SHORT_UNIT)


def _has_unit(call: Node, units: re.Pattern[str]) -> bool:
    return bool(units.fullmatch(call.operands[0].text or call.operands[0].sql))


def _prints_hours(node: Node) -> bool:
    patterns = (each.text or "" for each in node.operands[1:])
    is_format = node.name in ("date_format", "to_char", "to_varchar")
    return is_format and any(letter in pattern for pattern in patterns for letter in "HhKk")


def _lower(path: Path) -> Path:
    return tuple(name.lower() for name in path)
