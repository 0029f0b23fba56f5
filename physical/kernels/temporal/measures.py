"""Measures: which function aggregates which column, per key and time."""

from typing import NamedTuple

TOTALS = "sum", "count", "list"
"""The functions whose results for two windows add up, so that no value may be in both."""


class Measure(NamedTuple):
    """`output` is `function` of the column `input`; an input of None stands for the rows."""

    output: str
    input: str | None
    function: str
    takes_each: bool = False
    """The input holds lists, and the function takes each of their values."""
