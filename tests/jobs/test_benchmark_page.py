from jobs.benchmark.targets import Outcome, with_new_rows
from tests.support.processes import ROOT


def test_a_run_replaces_the_rows_of_its_parts_and_nothing_else():
    page = (ROOT / "docs/performance.md").read_text("utf-8")
    row = Outcome("work", "2 s", "peer", "1 s", 2, 1.5, at_most=True).row("sql")
    assert row == "| work | 2 s | peer: 1 s | **2** | ≤1.5 | sql |"
    old, new = page.splitlines(), with_new_rows(page, {"sql": [row]}).splitlines()
    assert [line for line in new if line != row] == [x for x in old if not x.endswith("| sql |")]
    assert new.index(row) == next(n for n, line in enumerate(old) if line.endswith("| sql |"))
