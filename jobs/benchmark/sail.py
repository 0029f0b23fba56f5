"""The parts of the benchmark that also run on Sail, which needs an environment of its own."""

from functools import partial

import tga
from jobs.benchmark import bank, calls
from jobs.benchmark.command import Parts, main

_PARTS: Parts = {"sail-calls": calls.table, "sail-bank": partial(bank.table, engine="Sail")}

if __name__ == "__main__":
    main(_PARTS, partial(tga.session, engine="sail"))
