"""From the logical plan to primitives over a representation, one requested side at a time."""

from tga.compiler import (  # noqa: F401  Each registers the lowering of its operators.
    analytics,
    filters,
    grouping,
    maps,
    neighbours,
    pregel,
    sets,
    sources,
    storage,
    windows,
)
from tga.compiler.core import Compiler, planning

__all__ = ["Compiler", "planning"]
