"""The same work on Sail, on Spark 3.5 and from S3, each in a process of its own.

The processes take turns, after two runs that warm them. Spark 3.5 has the oldest libraries that
tga allows, and S3 is SeaweedFS on the same cores. The call with no kernel compiled has an empty
`NUMBA_CACHE_DIR`.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from subprocess import PIPE

import tga
from jobs.benchmark.running import check_equal, in_turns
from jobs.benchmark.servers import object_store
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options

# The Makefile makes these environments.
_SPARK = Path(sys.executable), {"TGA_ENGINE": "spark"}
_SAIL = Path(sys.prefix, "client/bin/python"), {"TGA_ENGINE": "sail"}
_SPARK_3 = (
    Path(sys.prefix, "spark3/bin/python"),
    {"TGA_ENGINE": "spark", "NUMBA_CACHE_DIR": f"{sys.prefix}/spark3/kernels"},
)
_WARM_UPS = 2


def table(options: Options) -> Iterator[Line]:
    """Every platform must give the same rows."""
    if re.search(options.only, "cold"):
        yield from _cold(options.repeats)
    if re.search(options.only, "components"):
        yield from _components(options.talk().resolve(), options.repeats)


def _cold(repeats: int) -> Iterator[Line]:
    command = "-m", "tga", "communities", str(tga.examples.collegemsg()), "--resolution", "1 month"

    def first_call() -> None:
        """A new install has no compiled kernels."""
        with tempfile.TemporaryDirectory() as cache:
            _output(_SAIL[0], _SAIL[1] | {"NUMBA_CACHE_DIR": cache}, *command)

    on_sail, on_spark = (partial(_output, *platform, *command) for platform in (_SAIL, _SPARK))
    if on_sail() != on_spark():
        raise AssertionError("Sail and Spark print other communities.")
    sail, spark, first = in_turns([on_sail, on_spark, first_call], repeats)
    work = "`tga communities` on CollegeMsg in a new process, on Sail"
    yield Outcome(work, str(sail), "Spark", str(spark), spark.seconds / sail.seconds, 5)
    work, ratio = "`tga communities` on Sail, with no kernel compiled", first.seconds / sail.seconds
    yield Outcome(work, str(first), "the next call", str(sail), ratio, 3, at_most=True)


def _components(file: Path, repeats: int) -> Iterator[Line]:
    with ExitStack() as running:
        folder = running.enter_context(tempfile.TemporaryDirectory())
        store = running.enter_context(object_store(Path(folder)))
        sessions = {
            "local Spark 4": _session(_SPARK, file, {}),
            "on Sail": _session(_SAIL, file, {}),
            "on Spark 3.5": _session(_SPARK_3, file, {}),
            "from S3": _session(_SPARK, store.upload(file), store.spark_settings),
        }
        works = [running.enter_context(each) for each in sessions.values()]
        for _ in range(_WARM_UPS):
            expected, *found = (work() for work in works)
            for sums in found:
                check_equal(sums, expected)
        (base, usual), *others = zip(sessions, in_turns(works, repeats), strict=True)
    for where, timing in others:
        work, ratio = f"talk: monthly components {where}", timing.seconds / usual.seconds
        yield Outcome(work, str(timing), base, str(usual), ratio, 1.5, at_most=True)


@contextmanager
def _session(
    platform: tuple[Path, dict[str, str]], path: object, settings: Mapping[str, str]
) -> Iterator[Callable[[], list[float]]]:
    """A process that stays, so that the platforms can take turns. Each call makes it work once."""
    python, variables = platform
    command = [str(python), "-m", __name__, str(path), json.dumps(settings)]
    environment = _environment(python, variables)
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, env=environment) as process:

        def work() -> list[float]:
            assert process.stdin
            assert process.stdout
            print(file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield work


def _output(python: Path, variables: Mapping[str, str], *arguments: str) -> bytes:
    return subprocess.check_output([python, *arguments], env=_environment(python, variables))


def _environment(python: Path, variables: Mapping[str, str]) -> dict[str, str]:
    """The runs before the timed ones leave the bytecode that a plain `pip install` makes."""
    return os.environ | {"PYSPARK_PYTHON": str(python), "PYTHONDONTWRITEBYTECODE": "", **variables}


def _serve_components(path: str, settings: Mapping[str, str]) -> None:
    """For each line of input, print the count and a checksum of all rows."""
    tga.session({"spark.driver.memory": "8g", **settings})
    checksum = "sum(pmod(xxhash64(id, start, end, component), 1000000007))"
    for _ in sys.stdin:
        rows = tga.read_events(path, resolution="1 month").connected_components().vertices
        (sums,) = rows.selectExpr("count(*)", checksum).collect()
        print(json.dumps(sums), flush=True)


if __name__ == "__main__":
    _serve_components(sys.argv[1], json.loads(sys.argv[2]))
