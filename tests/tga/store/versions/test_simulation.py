import os
import shutil
from collections import Counter

import pytest

from tests.support.schedules import KINDS, Schedule, patched_scheduler
from tga import StorageError
from tga.store.versions import ballots

FAULTS = AssertionError, FileNotFoundError, StorageError
SCHEDULES = int(os.environ.get("TGA_SCHEDULES", 300))


@pytest.fixture(autouse=True)
def _session():
    """No Spark is needed."""


def run(monkeypatch, kind, folder, count):
    step, outcomes = patched_scheduler(monkeypatch), Counter()
    for seed in range(count):
        try:
            outcomes += Schedule(step, kind, f"{kind} {seed}", folder / "store").run()
        except BaseException as error:
            error.add_note(f"The seed is {seed}.")
            raise
        shutil.rmtree(folder / "store", ignore_errors=True)
    return outcomes


@pytest.mark.parametrize("kind", KINDS)
def test_every_acknowledged_commit_is_there_once_and_every_version_can_be_read(
    monkeypatch, tmp_path, kind
):
    outcomes = run(monkeypatch, kind, tmp_path, SCHEDULES // len(KINDS))
    print(dict(outcomes))
    assert set(outcomes) == {"acknowledged", "vacuumed", "failed", "uncertain", "killed"}


def test_the_simulation_notices_writers_that_ignore_each_other(monkeypatch, tmp_path):
    real = ballots.Poll.of
    monkeypatch.setattr(ballots.Poll, "of", lambda *a: real(*a)._replace(accepted_file=None))
    with pytest.raises(FAULTS):
        run(monkeypatch, "hadoop on s3", tmp_path, 200)


def test_the_simulation_notices_a_vacuum_that_leaves_no_mark(monkeypatch, tmp_path):
    monkeypatch.setattr("tga.store.versions.vacuum.mark_oldest", lambda *_: None)
    with pytest.raises(FAULTS):
        run(monkeypatch, "hadoop on s3", tmp_path, 200)
