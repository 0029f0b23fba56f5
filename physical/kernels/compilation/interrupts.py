"""Cancelling Sail's tasks, which are threads of the user's process and so cannot be killed."""

import threading

_task = threading.local()
_interrupts = 0


def begin_task() -> None:
    """Let a later `interrupt_tasks` end this thread's task."""
    _task.interrupts_before = _interrupts


def interrupt_tasks() -> None:
    """Make each task that has begun fail at its next call of a kernel."""
    global _interrupts
    _interrupts += 1


def check_not_interrupted() -> None:
    """Raise if this thread runs a task that has been interrupted."""
    if _interrupts and getattr(_task, "interrupts_before", _interrupts) != _interrupts:
        raise InterruptedError("The task was interrupted.")
