"""Freeing what Spark or the disk holds for an object, once Python has dropped that object."""

import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import SimpleQueue

_due: SimpleQueue[Callable[[], object]] = SimpleQueue()


def call_when_collected(owner: object, free: Callable[[], object]) -> None:
    """Call `free` once the owner has been garbage-collected. `free` must not refer to the owner.

    A background thread makes the call, as the garbage collector may run in the middle of a call to
    Spark.
    """
    _start_thread()
    weakref.finalize(owner, _due.put, free).atexit = False


@cache
def _start_thread() -> None:
    def work() -> None:
        while True:
            with suppress(Exception):  # The session may have stopped, which frees everything.
                _due.get()()

    threading.Thread(target=work, name="tga-finalizers", daemon=True).start()
