"""What to compute from the values that meet at one key and time."""

from typing import NamedTuple


class Measure(NamedTuple):
    """`output` is `function` of the column `input`; an input of None stands for the rows."""

    output: str
    input: str | None
    function: str
