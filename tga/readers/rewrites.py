"""Chains of replacements, applied alike to a sample on the driver and to a column in Spark."""

import re
from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

Rewrites = Sequence[tuple[str, str]]
"""Patterns with their replacements, in which "$1" is the first group."""


def rewritten(cell: Column, rewrites: Rewrites) -> Column:
    """The column after each replacement in turn."""
    for pattern, replacement in rewrites:
        cell = F.regexp_replace(cell, pattern, replacement)
    return cell


def rewritten_text(cell: str, rewrites: Rewrites) -> str:
    """The same for one cell. The patterns must mean the same to Python as to Java."""
    for pattern, replacement in rewrites:
        cell = re.sub(pattern, replacement.replace("$", "\\"), cell)
    return cell
