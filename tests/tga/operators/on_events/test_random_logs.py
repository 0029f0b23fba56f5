"""Random chains on logs with ties, repeats and few distinct amounts, against their raw events."""

import os
from contextlib import suppress

import pytest

from tests.support.events import Chain, RefusedError, amounts, answer, counts

pytestmark = pytest.mark.usefixtures("spark")

FIRST = int(os.environ.get("TGA_FIRST_LOG", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("TGA_LOGS", 8)))


def some_of(questions, chain, count):
    return chain.rng.sample(sorted(questions.items()), count)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_result_is_that_of_the_raw_events_or_is_refused(seed, tmp_path):
    chain = Chain(seed, tmp_path)
    with suppress(RefusedError):
        log = chain.run(3)
        questions = some_of(amounts(log), chain, 2) + some_of(
            counts(log), chain, 2 * (not log.is_cut)
        )
        for name, (ask, right) in questions:
            # A refusal must come from the call, and not from collecting its rows.
            frame = chain.unless_refused(log, ask, name == "by_period" and 12 % (log.size or 1))
            assert answer(frame) == pytest.approx(right), (chain.names, name)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_no_count_depends_on_equal_amounts(seed, tmp_path):
    def counted(noise):
        chain = Chain(seed + 1000, tmp_path, noise)
        with suppress(RefusedError):
            log = chain.run(3)
            questions = some_of(counts(log), chain, 2)
            return [(name, answer(chain.unless_refused(log, ask))) for name, (ask, _) in questions]
        return "refused"

    assert counted(0.0) == counted(1e-6)
