"""Time and memory."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil


@dataclass
class Stopwatch:
    """Adds up the time spent in its `with` blocks."""

    seconds: float = 0.0

    def __enter__(self) -> None:
        self._started = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._started


@dataclass
class Memory:
    """Peak resident bytes of this process with its descendants, and of one Python worker."""

    total: int = 0
    worker: int = 0


@contextmanager
def peak_memory() -> Iterator[Memory]:
    """Sample the memory in use while the block runs."""
    peak, done, own = Memory(), threading.Event(), psutil.Process()

    def sample() -> None:
        while not done.wait(0.25):
            total = 0
            for process in [own, *own.children(recursive=True)]:
                with suppress(psutil.Error):
                    total += (resident := process.memory_info().rss)
                    if process != own and process.name() != "java":
                        peak.worker = max(peak.worker, resident)
            peak.total = max(peak.total, total)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()
