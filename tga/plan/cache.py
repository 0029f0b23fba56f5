"""The cache that holds everything that has been computed for an operator."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

from pyspark.sql import DataFrame

from physical.dataflow.checkpoints import release
from physical.dataflow.finalizers import call_when_collected

Result = TypeVar("Result")


class Cache:
    """Statistics and plans, which live on the driver for as long as their owner does.

    If the user has called `cache()` on a graph, its cache has `keeps_rows` set. It then also keeps
    rows in Spark, for as long as that graph or one that is derived from it is in use.
    """

    def __init__(self, keeps_rows: bool = False) -> None:
        self.keeps_rows = keeps_rows
        self._values: dict[Hashable, Any] = {}
        self._rows: dict[Hashable, tuple[Hashable, Any]] = {}
        if keeps_rows:
            call_when_collected(self, partial(_release_all, self._rows))

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """The value under this key.

        `compute` is called only the first time that it is asked for.
        """
        if key not in self._values:
            self._values[key] = compute()
        return self._values[key]

    def peek(self, key: Hashable) -> Any:
        """The value under this key, or None if it has not been computed."""
        return self._values.get(key)

    def rows(
        self,
        key: Hashable,
        compute: Callable[[], Result],
        store: Callable[[Result], Result],
        version: Hashable = None,
    ) -> Result:
        """The rows from `compute`. If `keeps_rows`, they are persisted by `store` and reused.

        Only the last `version` of a key is kept.
        """
        if not self.keeps_rows:
            return compute()
        if key not in self._rows or self._rows[key][0] != version:
            self._rows[key] = version, store(compute())
        return self._rows[key][1]

    def release(self) -> None:
        """Free the rows, and keep none from now on. Spark frees unused checkpoints by itself."""
        self.keeps_rows = False
        _release_all(self._rows)


def _release_all(kept: dict[Hashable, tuple[Hashable, Any]]) -> None:
    while kept:
        _, (_, rows) = kept.popitem()
        if isinstance(rows, DataFrame):
            release(rows)
