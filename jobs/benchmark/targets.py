"""The one table of all targets."""

from dataclasses import dataclass

HEADER = (
    "| work | tga | against | its figure | ratio | target | met | `--parts` |\n"
    "|---|--:|---|--:|--:|--:|---|---|"
)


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
        """Its line in the table."""
        is_met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}"
        verdict = "yes" if is_met else "**no**"
        cells = self.work, self.ours, self.peer, self.theirs, f"{self.ratio:.3g}", target, verdict
        return f"| {' | '.join(cells)} | {part} |"


Line = str | Outcome
"""A part of the benchmark gives outcomes, and lines of Markdown with its other figures."""


def share_of_best(work: str, excesses: list[float], peer: str) -> Outcome:
    """A planner must come within 1.2 times the best time in 9 cases of 10."""
    close = sum(excess <= 1.2 for excess in excesses)
    figures = f"{close} cases", peer, f"{len(excesses)} cases"
    return Outcome(f"{work}, within 1.2 times the best", *figures, close / len(excesses), 0.9)
