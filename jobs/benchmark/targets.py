"""The one table of all targets."""

from collections.abc import Mapping
from dataclasses import dataclass

HEADER = "| work | tga | against | ratio | target | part |\n|---|--:|---|--:|--:|---|"


@dataclass(frozen=True)
class Outcome:
    """A ratio that must reach the target or, with `at_most`, stay within it."""

    work: str
    ours: str
    peer: str
    theirs: str
    ratio: float
    target: float
    at_most: bool = False

    def row(self, part: str) -> str:
        """The outcome as a row of the table. A ratio that misses its target is bold."""
        is_met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
        target = f"{'≤' if self.at_most else '≥'}{self.target:g}"
        ratio = f"{self.ratio:.3g}" if is_met else f"**{self.ratio:.3g}**"
        against = ": ".join(filter(None, (self.peer, self.theirs)))
        return f"| {' | '.join((self.work, self.ours, against, ratio, target, part))} |"


Line = str | Outcome
"""A part of the benchmark gives outcomes, and lines of Markdown with its other figures."""


def share_of_best(work: str, excesses: list[float], peer: str) -> Outcome:
    """A planner must come within 1.2 times the best time in 9 cases of 10."""
    close = sum(excess <= 1.2 for excess in excesses)
    figures = f"{close} cases", peer, f"{len(excesses)} cases"
    return Outcome(f"{work}, within 1.2 times the best", *figures, close / len(excesses), 0.9)


def with_new_rows(page: str, rows: Mapping[str, list[str]]) -> str:
    """The page, with these rows for some parts of its table in the place of their old ones."""
    before, header, rest = page.partition(f"{HEADER}\n")
    table, gap, after = rest.partition("\n\n")
    if not header:
        raise ValueError("The page has no table of targets.")
    parts: dict[str, list[str]] = {}
    for row in table.splitlines():
        parts.setdefault(row.split("|")[-2].strip(), []).append(row)
    merged = (row for own in {**parts, **rows}.values() for row in own)
    return before + header + "\n".join(merged) + gap + after
