"""Single events: a log of payments with default arguments, beside the same work in Spark SQL."""

import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.running import in_turns, run
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options
from tga.io.output_files import whole_file

_PAYMENTS_PER_ACCOUNT = 25
_ROUND_AMOUNTS = [10.0, 20.0, 50.0, 100.0, 900.0]
_SENT = "MATCH (a)-[e]->() RETURN a.id AS src, sum(e.amount) AS sent"


def table(options: Options) -> Iterator[Line]:
    """Each side reads the file anew in every run."""
    spark, file = tga.session(), payments_file(options.folder, options.events // 5)
    target = options.folder / "payments-written"

    def rows() -> DataFrame:
        return spark.read.parquet(str(file))

    def sent() -> DataFrame:
        return rows().groupBy("src").agg(F.sum("amount").alias("sent"))

    def written(write: Callable[[str], None]) -> None:
        shutil.rmtree(target, ignore_errors=True)
        write(str(target))

    tga.read_events(file).save(target, "overwrite")
    for ours, theirs, name in [
        (tga.read_events(file).edges, rows(), "amount"),
        (tga.read_events(file).match(_SENT), sent(), "sent"),
        (tga.load(target).edges, rows(), "amount"),
    ]:
        if _digest(ours, name) != _digest(theirs, name):
            raise AssertionError("tga and Spark SQL disagree on the payments")
    races = {
        "every payment as an edge": (
            lambda: run(tga.read_events(file).edges),
            ("Spark SQL's scan", lambda: run(rows()), 2),
        ),
        "the total that each account sent, by `match`": (
            lambda: run(tga.read_events(file).match(_SENT)),
            ("Spark SQL's `GROUP BY`", lambda: run(sent()), 3),
        ),
        "saving every payment": (
            lambda: written(tga.read_events(file).save),
            ("Spark's write", lambda: written(rows().write.parquet), 3),
        ),
    }
    for work, (run_ours, (peer, run_theirs, most)) in races.items():
        if re.search(options.only, work):
            in_turns([run_ours, run_theirs], 2)  # These warm the session.
            own, other = in_turns([run_ours, run_theirs], max(options.repeats, 7))
            ratio = own.seconds / other.seconds
            figures = f"{own.seconds:.2f} s", peer, f"{other.seconds:.2f} s"
            yield Outcome(f"payments: {work}", *figures, ratio, most, at_most=True)
    shutil.rmtree(target, ignore_errors=True)


def _digest(frame: DataFrame, amount: str) -> tuple:
    cents = F.round(F.col(amount) * 100).cast("long")
    return tuple(frame.agg(F.count("*"), F.sum(F.hash("src", cents))).collect()[0])


def payments_file(folder: Path, count: int) -> Path:
    """A year of payments as a bank exports them: by account, with long ids, ties and repeats."""
    path = folder / f"payments-{count}.parquet"
    if path.exists():
        return path
    rng, accounts = np.random.default_rng(2024), max(count // _PAYMENTS_PER_ACCOUNT, 50)
    payer = np.sort((accounts * rng.beta(0.7, 1, count)).astype(np.int64))
    shop = rng.zipf(1.3, count) % (accounts // 50)
    acquaintance = (payer + rng.geometric(0.3, count)) % accounts
    payee = np.where(rng.random(count) < 0.4, shop, acquaintance)
    ids = pa.array([f"NO{number:020}" for number in rng.integers(10**18, size=accounts)])
    minutes = rng.integers(366 * 24 * 60, size=count).astype("timedelta64[m]")
    is_round = rng.random(count) < 0.4
    columns = {
        "src": ids.take(payer),
        "dst": ids.take(payee),
        "time": pa.array(np.datetime64("2024-01-01", "us") + minutes, pa.timestamp("us", "UTC")),
        "amount": np.where(
            is_round, rng.choice(_ROUND_AMOUNTS, count), rng.gamma(1.2, 50, count).round(2)
        ),
        "channel": pa.array(rng.choice(["card", "transfer", "phone"], count)),
    }
    with whole_file(path) as draft:
        pq.write_table(pa.table(columns), draft, 500_000)
    return path
