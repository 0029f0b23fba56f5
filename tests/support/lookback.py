"""The model's rolling windows, and random logs to look back on."""

import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pandas as pd

from tests.support.model import Model, Snap, identity_of
from tests.support.model_time import calendar_window, later, tick_of
from tests.support.values import State, resolved

ZONE = "Europe/Oslo"
FIRST = datetime(2020, 2, 20, tzinfo=UTC)
"""The clocks go forward on 29 March."""


def steps_of(first, step, count, zone):
    time = calendar_window(first, step, zone)[0]
    for _ in range(count):
        yield time
        time = calendar_window(time, step, zone)[1]


def rolling(states, size, steps, aggs, default, zone="UTC"):
    """From each side's rows, each of which counts once. It ends with the last of the steps."""

    def summary(side, upper):
        lower, inside = None if size is None else later(upper, size, -1, zone), defaultdict(list)
        for key, start, end, own in states[side]:
            since = start if lower is None else max(start, lower)
            until = upper if end is None else min(end, upper)
            if since < until:
                weight = (until - since) // tick_of(since)
                inside[key].append(
                    State(since, own, identity_of(side, key), weight, (since, until))
                )
        return {key: resolved(own, aggs.get(side, {}), default) for key, own in inside.items()}

    snaps = {t: Snap(summary("vertices", t), summary("edges", t)) for t in steps[:-1]}
    return Model(snaps | {steps[-1]: Snap()})


def random_log(seed, rows=150, days=50):
    """Text ids, a hub, self-payments, and times and amounts that repeat."""
    rng = random.Random(seed)

    def account():
        return "hub" if rng.random() < 0.3 else f"u{rng.randrange(7)}"

    events = [
        (
            account(),
            account(),
            FIRST + timedelta(hours=12 * rng.randrange(2 * days) - 1),
            rng.choice([5, 5, 9, None]),
        )
        for _ in range(rows)
    ]
    return pd.DataFrame(events, columns=["src", "dst", "time", "amount"]).astype(
        {"amount": "Int64"}
    )


def with_another_future(log, time):
    """The same before the time, and other events from it on."""
    other = random_log(99)
    return pd.concat([log[log.time < time], other[other.time >= time], log[:9].assign(time=time)])
