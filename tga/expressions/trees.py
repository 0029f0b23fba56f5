"""The tree of a SQL expression, from which its text can be written again with parts replaced."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

# The names of the nodes that are neither an operator nor a call. No function has such a name.
COLUMN, LITERAL, INTERVAL, STAR = "<column>", "<literal>", "<interval>", "<star>"
LAMBDA, FIELD, CASE_OF, UNPARSED = "<lambda>", "<field>", "<case of>", "<unparsed>"

COMPARISONS = "=", "!=", "<", "<=", ">", ">=", "<=>", "is distinct from"
CASTS = "cast", "try_cast"
_CLOCK = re.compile(r"current_\w+|curdate|now|localtime(stamp)?|unix_timestamp")


@dataclass(frozen=True)
class Node:
    """A part of an expression that has a value."""

    name: str
    """An operator or a function in lower case, or one of the names above."""
    texts: tuple[str, ...]
    """The SQL before, between and after the operands."""
    operands: tuple["Node", ...] = ()
    path: tuple[str, ...] = ()
    """A column's name and those of its fields, in lower case."""
    detail: str = ""
    """A literal or an interval as it was written, or the target type of a cast in lower case."""

    @cached_property
    def sql(self) -> str:
        """The node as SQL."""
        pairs = zip(self.operands, self.texts[1:], strict=True)
        return self.texts[0] + "".join(operand.sql + after for operand, after in pairs)

    @property
    def text(self) -> str | None:
        """The characters between the quotes, if the node is a string literal."""
        is_text = self.name == LITERAL and self.detail.endswith(("'", '"'))
        return self.detail.lstrip("rR")[1:-1] if is_text else None

    @property
    def reads_clock(self) -> bool:
        """Whether the node reads the current time or the session, and so may vary by query."""
        name = self.path[0] if self.name == COLUMN else self.name
        return is_clock_function(name) and not (name == "unix_timestamp" and self.operands)

    def walk(self) -> Iterator["Node"]:
        """The node and all nodes below it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def has(self, *names: str) -> bool:
        """Whether the node, or one below it, has one of these names."""
        return any(each.name in names for each in self.walk())

    def with_operands(self, change: Callable[["Node"], "Node"]) -> "Node":
        """The node with `change` applied to each operand."""
        return replace(self, operands=tuple(map(change, self.operands)))


def is_clock_function(name: str) -> bool:
    """Whether a function of this name may read the clock or the session."""
    return bool(_CLOCK.fullmatch(name))


def composed(name: str, template: str, *operands: Node, detail: str = "") -> Node:
    """A node whose SQL is the template, with an operand in the place of each `{}`."""
    return Node(name, tuple(template.split("{}")), operands, detail=detail)


def call(name: str, *arguments: Node) -> Node:
    """A call of a function."""
    return composed(name, f"{name}({', '.join(['{}'] * len(arguments))})", *arguments)


def literal(sql: str) -> Node:
    """A constant, given as SQL."""
    return Node(LITERAL, (sql,), detail=sql)


def conjuncts_of(condition: Node) -> list[Node]:
    """The parts that AND joins at the top of a condition."""
    if condition.name != "and":
        return [condition]
    return [part for operand in condition.operands for part in conjuncts_of(operand)]


def without_between(node: Node) -> Node:
    """The same expression, with two comparisons for each BETWEEN."""
    node = node.with_operands(without_between)
    if node.name != "between":
        return node
    value, lower, upper = node.operands
    bounds = composed(">=", "{} >= {}", value, lower), composed("<=", "{} <= {}", value, upper)
    return composed("and", "({} AND {})", *bounds)
