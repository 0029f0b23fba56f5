"""A binary heap of numbers, in the order that `comes_first(context, x, y)` gives them."""

from collections.abc import Callable
from typing import Any

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import template


@template
def push(heap: Ints, size: int, number: int, comes_first: Callable, context: Any) -> None:
    """Add a number to a heap that holds `size` numbers before the call."""
    index = size
    while index > 0 and comes_first(context, number, heap[(index - 1) // 2]):
        heap[index] = heap[(index - 1) // 2]
        index = (index - 1) // 2
    heap[index] = number


@template
def pop(heap: Ints, size: int, comes_first: Callable, context: Any) -> int:
    """Remove and return the first number. `size` is the heap's size after the removal."""
    first, moved, index = heap[0], heap[size], 0
    while 2 * index + 1 < size:
        child = 2 * index + 1
        if child + 1 < size and comes_first(context, heap[child + 1], heap[child]):
            child += 1
        if not comes_first(context, heap[child], moved):
            break
        heap[index] = heap[child]
        index = child
    heap[index] = moved
    return first
