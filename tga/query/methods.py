"""The methods of `TGraph` that answer pattern queries."""

from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame

from tga.plan.planned import Planned
from tga.query import matching
from tga.views.definitions import View


class Patterns(Planned):
    """Pattern queries, in a language like Cypher."""

    _views: Sequence[View] = ()
    """They belong to this object and not to its plan, so no graph made from it has them."""

    def match(self, query: str, /, plan: str | None = None, **parameters: Any) -> DataFrame:
        """The rows that a pattern query returns. `$name` in it stands for a keyword argument.

        The first query on a graph computes its statistics; `cache()` a graph that gets several.
        `plan` forces one of those that `explain_match` lists.

        >>> g.match("MATCH ({country: $c})-[:follows]->(b) RETURN b.id, count(*) OVER TIME", c="UK")
        """
        return matching.match(self._node, query, plan, parameters, self._views)

    def explain_match(self, query: str, /, plan: str | None = None, **parameters: Any) -> str:
        """The query's candidate plans with their estimates, and the joins of the chosen one."""
        return matching.explain_match(self._node, query, plan, parameters, self._views)
