"""The Python processes that run the kernels."""

import gc
import sys

_modules_when_frozen = 0


def start_task() -> None:
    """Spare PySpark's full garbage collection after each task the objects of loaded modules.

    With Numba and pandas loaded it takes a tenth of a second, which is longer than most tasks.
    """
    global _modules_when_frozen
    if len(sys.modules) != _modules_when_frozen:
        _modules_when_frozen = len(sys.modules)
        gc.freeze()
