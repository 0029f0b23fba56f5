"""What `advise_views` returns."""

from dataclasses import dataclass

from tga.compiler.text_tables import aligned
from tga.query.rewriting.definitions import Connector, View


@dataclass(frozen=True)
class Candidate:
    """A view that some of the queries could use."""

    _view: View
    seconds_saved: float
    """The estimated saving on one run of all queries, if this were the only view."""
    verdict: str
    """Either "advised", or the reason why the view is not advised."""

    @property
    def name(self) -> str:
        """The view's name, as `explain_match` shows it."""
        return self._view.name

    @property
    def kind(self) -> str:
        """One of "connector", "summarizer" and "matches"."""
        return self._view.definition.kind

    @property
    def hops(self) -> int | None:
        """The number of edges in each of a connector's paths; None for other kinds of view."""
        definition = self._view.definition
        return len(definition.hops) if isinstance(definition, Connector) else None

    @property
    def rows(self) -> int:
        """The estimated number of rows."""
        return self._view.rows

    @property
    def pattern(self) -> str:
        """The view's definition, written as a pattern."""
        return str(self._view.definition)

    def __repr__(self) -> str:
        return f"Candidate({self.name!r}, about {self.rows:,} rows, {self.verdict})"


@dataclass(frozen=True)
class Advice:
    """What `tga.advise_views` returns. It prints as a table.

    Args:
        candidates: Every view that a query could use. Each has a `name`, a `kind`, its `hops`, its
            `pattern`, estimates of its `rows` and `seconds_saved`, and a `verdict`.
        budget_rows: The most rows for all views together.

    >>> query = "MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"
    >>> advice = tga.advise_views(tga.examples.tiny(), [query], budget_rows=100)
    >>> advice.candidates[0].kind
    'connector'
    """

    candidates: list[Candidate]
    budget_rows: int

    @property
    def views(self) -> list[Candidate]:
        """The advised candidates, which `TGraph.with_views` makes.

        >>> query = "MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"
        >>> advice = tga.advise_views(tga.examples.tiny(), [query], budget_rows=100)
        >>> all(each.verdict == "advised" for each in advice.views)
        True
        """
        return [each for each in self.candidates if each.verdict == "advised"]

    @property
    def rows(self) -> int:
        """The rows of the advised views together, by estimate.

        >>> query = "MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"
        >>> advice = tga.advise_views(tga.examples.tiny(), [query], budget_rows=100)
        >>> advice.rows <= advice.budget_rows
        True
        """
        return sum(each.rows for each in self.views)

    def __repr__(self) -> str:
        if not self.candidates:
            return "No view can answer any part of these queries."
        rows = [
            (each.name, f"{each.rows:,}", f"{each.seconds_saved:.2f}", each.verdict, each.pattern)
            for each in self.candidates
        ]
        lines = aligned([("view", "rows", "seconds saved", "verdict", "holds"), *rows])
        return "\n".join([*lines, f"Advised: about {self.rows:,} of {self.budget_rows:,} rows."])
