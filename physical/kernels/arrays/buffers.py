"""Arrays that grow."""

import numpy as np

from physical.kernels.compilation.decorators import helper


@helper
def ensure_capacity(buffer: np.ndarray, needed: int) -> np.ndarray:
    """Return the one-dimensional buffer, or a longer copy if it has fewer than `needed` cells."""
    if needed <= len(buffer):
        return buffer
    longer = np.empty(2 * needed, buffer.dtype)
    for i in range(len(buffer)):
        longer[i] = buffer[i]
    return longer
