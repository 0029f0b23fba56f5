"""Windows as a mapping from one bitset to another."""

from dataclasses import replace
from functools import partial

from physical.flow import Flow
from physical.kernels import bitsets
from physical.kernels.windows import Quantifier, Windows
from physical.og.bitsets import Bitsets


def window(flow: Flow, windows: Windows, quantifier: Quantifier, result: Bitsets) -> Flow:
    """Each row's bits over the windows that it is in for long enough."""
    given = flow.layout
    assert isinstance(given, Bitsets)
    overlaps = bitsets.Overlaps.of(given.times, result.times, windows, quantifier)
    kernel = partial(bitsets.window, overlaps=overlaps, words=given.words, new_words=result.words)
    return replace(flow.map(kernel), layout=result)
