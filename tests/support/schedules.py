"""Writers, a reader and vacuums on one store, whose requests a seed interleaves and disturbs.

They run the real code for commits, versions and vacuum. Only the files of data are not Parquet:
each is a list of the batches whose rows it holds.
"""

import random
import secrets
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

from greenlet import getcurrent, greenlet
from pyspark.sql.types import LongType

from physical.kernels.temporal.period_sets import PeriodSet
from tests.support.simulated_folders import folders_of, patch_folders
from tga.errors import StorageError
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.schema import EDGES, VERTICES
from tga.store.format import manifest
from tga.store.format.commit_log import Log
from tga.store.format.manifest import Contents, FileGroup, Manifest, Part
from tga.store.versions import atomic_commit, ballots, damage, vacuum
from tga.store.versions.manifests import readable_manifests

KINDS = "local", "hadoop on hdfs", "hadoop on s3", "connect on hdfs", "hadoop and connect on s3"
TYPES = {"start": LongType()}
GRAINS = Grains(properties={(side, EXISTENCE): PropertyGrain() for side in (VERTICES, EDGES)})
NOTHING = Contents(TYPES, [])
RACES = "has been vacuumed", "changed too much", "in a row"
"""What a process may be told although none of its requests has failed."""


class Killed(BaseException):
    pass


class Process(greenlet):
    wakes_at, is_dead, has_failed = 0, False, False


class Scheduler:
    """Called before each request, it decides who runs next and what goes wrong."""

    def begin(self, seed):
        self.rng, self.now, self.is_calm = random.Random(seed), 0, False
        self.switching = self.rng.choice([0.03, 0.2, 1])
        self.stalling, self.failing, self.killing = (
            self.rng.choice([0, rate, 4 * rate]) for rate in (0.008, 0.003, 0.001)
        )

    def __call__(self, may_fail=True):
        process, rng = getcurrent(), self.rng
        if self.is_calm:
            return
        self.now += 1
        if not process.is_dead and rng.random() < self.stalling:
            process.wakes_at = self.now + rng.choice([30, 300, 3000])
        if process.wakes_at > self.now or rng.random() < self.switching:
            process.parent.switch()
        process.is_dead |= rng.random() < self.killing
        if process.is_dead:
            raise Killed
        if may_fail and rng.random() < self.failing:
            self._fail()

    def reply(self):
        if not self.is_calm and self.rng.random() < 5 * self.failing:
            self._fail()

    def sleep(self, seconds):
        getcurrent().wakes_at = self.now + self.rng.randrange(60)
        self(may_fail=False)

    @contextmanager
    def calm(self):
        self.is_calm = True
        yield
        self.is_calm = False

    def run(self, works, check):
        """Until all have ended. Now and then, `check` looks at the store while they stand still."""

        def until_killed(work):
            with suppress(Killed):
                work()

        processes = [Process(partial(until_killed, work)) for work in works]
        while processes := [each for each in processes if not each.dead]:
            self.now = max(self.now, min(each.wakes_at for each in processes))
            self.rng.choice([each for each in processes if each.wakes_at <= self.now]).switch()
            if self.rng.random() < 0.004 / self.switching:
                with self.calm():
                    check()

    def _fail(self):
        getcurrent().has_failed = True
        raise OSError("the request has timed out")


def patched_scheduler(monkeypatch):
    step = Scheduler()
    patch_folders(monkeypatch, step)
    for module in (ballots, atomic_commit):
        monkeypatch.setattr(module, "time", SimpleNamespace(sleep=step.sleep, monotonic=float))
    monkeypatch.setattr(secrets, "token_hex", lambda size: step.rng.randbytes(size).hex())
    for module in (manifest, atomic_commit):
        monkeypatch.setattr(module, "RECENT_SAVES", 3)
    for module in (damage, vacuum):
        monkeypatch.setattr(module, "unreadable", _unreadable)
    return step


def _unreadable(folder, files):
    present = set(folder.names("edges"))
    return {each.path: "is missing" for each in files if each.path not in present}


class Schedule:
    def __init__(self, step, kind, seed, path):
        step.begin(seed)
        self.step, self.rng = step, step.rng
        self.folders, self.write_data = folders_of(kind, step, path)
        self.acknowledged, self.refused, self.versions = set(), set(), {}
        self.outcomes = Counter()

    def run(self):
        if self.rng.random() < 0.7:  # In the others, the writers race for the first commit.
            with self.step.calm():
                self.merge(self.folders[0], "first", is_named=True)
                self.acknowledged.add("first")
        writers = [partial(self.writer, name) for name in "abcd"[: self.rng.randint(2, 4)]]
        vacuums = [self.vacuums] * self.rng.randint(1, 2)
        self.step.run([*writers, self.reader, *vacuums], self.check)
        with self.step.calm():
            self.check()
            # Whatever was left behind, the store goes on, and a vacuum leaves only what it needs.
            self.merge(folder := self.folders[0], "last", is_named=True)
            self.acknowledged.add("last")
            vacuum.vacuum(folder, 1)
            self.check()
            (newest,) = readable_manifests(folder)
            left = [name for name in folder.names("edges") if ".parquet/" not in name]
            assert left == sorted(newest.paths)
        return self.outcomes

    def writer(self, name):
        for batch in (f"{name}{number}" for number in range(self.rng.randint(1, 3))):
            is_named = self.rng.random() < 0.5
            for _ in range(3 if is_named else 1):
                with self.call() as folder:
                    try:
                        self.merge(folder, batch, is_named)
                    except StorageError as error:
                        if "in a row" in str(error) and not is_named:
                            self.refused.add(batch)
                        raise
                    self.acknowledged.add(batch)
                    self.outcomes["acknowledged"] += 1
                    break

    def reader(self):
        for _ in range(4):
            self.step.sleep(0)
            with self.call() as folder:
                known = set(self.acknowledged)
                newest = damage.open_manifest(folder)
                assert known <= set(newest.log.batches)
                for listed in readable_manifests(folder):
                    self.remember(listed)
                    self.remember(damage.open_version(folder, listed.log.version))

    def vacuums(self):
        for _ in range(5):
            for _ in range(self.rng.randrange(8)):
                self.step.sleep(0)
            with self.call() as folder:
                vacuum.vacuum(folder, self.rng.choice([1, 1, 2]))
                self.outcomes["vacuumed"] += 1

    @contextmanager
    def call(self):
        getcurrent().has_failed = False
        excuses = RACES if self.acknowledged else (*RACES, "no stored graph", "has no manifest")
        try:
            yield self.rng.choice(self.folders)
        except (OSError, StorageError) as error:
            if not (getcurrent().has_failed or any(each in str(error) for each in excuses)):
                raise
            self.outcomes["uncertain" if "may still land" in str(error) else "failed"] += 1
        except Killed:
            self.outcomes["killed"] += 1
            raise

    def merge(self, folder, batch, is_named):
        """Without a name, nothing but the protocol keeps a batch from landing twice."""

        def write(old, number, name):
            kept = old.parts if old else []
            gone = [part for part in kept if self.rng.random() < 0.5]
            text = " ".join([*(folder.read(part.path) for part in gone), batch])
            self.step()
            self.write_data(path := f"edges/{name}/part.parquet", text)
            parts = [*(p for p in kept if p not in gone), Part(path, len(text), 1, 0, 0, 1)]
            log = (old.log if old else Log.before_first(name)).then("merge", PeriodSet.of())
            log = replace(log, batches={**log.batches, batch: None})
            sides = {VERTICES: NOTHING, EDGES: Contents(TYPES, [FileGroup(TYPES, parts)])}
            new = Manifest(number, [], True, "UTC", True, True, sides, GRAINS, log=log)
            return replace(new, saves=new.saves_after(old, name))

        def prepare(old):
            return None if is_named and old and batch in old.log.batches else partial(write, old)

        atomic_commit.commit_with_retries(folder, prepare)

    def remember(self, found):
        """Nobody ever sees two commits as one version."""
        assert self.versions.setdefault(found.log.version, found.saves[-1]) == found.saves[-1]

    def check(self):
        for folder in self.folders:
            batches = []
            for listed in readable_manifests(folder):
                self.remember(listed)
                earlier = batches
                batches = " ".join(folder.read(part.path) for part in listed.parts).split()
                assert sorted(batches) == sorted(listed.log.batches)
                assert len(batches) == listed.log.version
                assert set(earlier) <= set(batches)
            assert self.acknowledged <= set(batches)
            assert not self.refused & set(batches)
            assert not batches or damage.damage_in(folder) == []
