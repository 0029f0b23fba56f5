"""Measures: which function aggregates which column, per key and time."""

from typing import NamedTuple

TOTALS = "sum", "count", "list"
"""The additive functions: results for two windows add up, so a value may count in only one."""


class Measure(NamedTuple):
    """`output` is `function` of the column `input`; an input of None stands for the rows."""

    output: str
    input: str | None
    function: str
    takes_each: bool = False
    """Whether the input holds lists, whose elements the function takes one by one."""
