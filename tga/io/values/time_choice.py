"""Choose what the times of a table mean, or say why that cannot be known."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tga.io.values.time_formats import (
    EPOCH_UNITS,
    NUMERIC_FORMATS,
    ORDERS,
    SPREADSHEET,
    TICKS,
    format_like,
)
from tga.io.values.times import DATES, FLOORED, TimeProfile, TimeReading
from tga.time.spans import Length, is_calendar_length

# The kinds of date that numbers may be, instead of ticks or epoch times. Each has its description
# for messages, and the time_format that selects it.
_LOOKALIKES = {
    "years": ("years", "%Y"),
    SPREADSHEET: ("a spreadsheet's day numbers", SPREADSHEET),
    "months": ("months", "%Y%m"),
    "packed hours": ("dates with hours", "%Y%m%d%H"),
    "packed minutes": ("dates with times", "%Y%m%d%H%M"),
}


class TimeHints(NamedTuple):
    """What the user's other arguments say about the time."""

    wants_calendar: bool = False
    """Whether a length was given with a unit, such as "1 day", so numbers must be epoch times."""
    wants_ticks: bool = False
    """Whether the lengths were given as plain numbers, so numeric times are ticks."""
    has_windows: bool = False
    """Whether events hold for whole windows, so that dropping a tick's fraction is harmless."""

    @classmethod
    def of(cls, resolution: Length | None, duration: Length | None = None) -> "TimeHints":
        """What the arguments `resolution` and `duration` imply about the times."""
        given = [length for length in (resolution, duration) if length not in (None, "forever")]
        wants_calendar = any(map(is_calendar_length, given))
        return cls(wants_calendar, bool(given) and not wants_calendar, resolution is not None)


class TimeChoice(NamedTuple):
    """The likeliest reading of the times, and the error to raise if it is not certain.

    With such a `refusal`, the reading is used only to survey all rows before the error is raised.
    """

    reading: TimeReading
    refusal: str = ""


class TimeQuestion(NamedTuple):
    """What is known of the time columns of one table."""

    profile: TimeProfile
    where: str
    time_format: str | None
    suggests_dates: bool
    """Whether the column's name or file suggests dates, so date-like numbers may not be ticks."""


def choose_time(
    question: TimeQuestion, wishes: TimeHints, others: Sequence[TimeProfile]
) -> TimeChoice:
    """Choose how to parse a table's times, with a refusal if no single reading is plausible.

    `others` are the profiles of all tables that are read together. They may settle whether the day
    or the month comes first.
    """
    counts, examples = question.profile.counts, question.profile.examples
    dates, numbers, given = max(counts[o] for o in ORDERS), counts["numbers"], question.time_format
    example = f", such as {examples['cell']!r}," if "cell" in examples else ""
    subject = f"times{example} in {question.where}"
    is_packed = counts["packed"] > 0.9 * numbers
    if given in NUMERIC_FORMATS:
        is_floored = given == TICKS and wishes.has_windows and counts["fractions"]
        choice = TimeChoice(TimeReading(FLOORED if is_floored else str(given)))
    elif given or dates > numbers or is_packed:
        choice = _dates(question, others)
    else:
        choice = _numbers(question, wishes, subject)
    if "rounded" in examples:
        return choice._replace(
            refusal=f"The {question.where} has times like {examples['rounded']}, which a "
            "spreadsheet has rounded. Export them again, with all their digits."
        )
    if counts["starts"] and not (dates or numbers):
        advice = ". Describe them with time_format=, as in '%d/%m/%Y %H:%M'"
        how = f" with time_format={given!r}" if given else advice
        return choice._replace(refusal=f"Cannot read the {subject}{how}.")
    return choice


def _dates(question: TimeQuestion, others: Sequence[TimeProfile]) -> TimeChoice:
    counts = question.profile.counts
    best = _best_orders(counts, ORDERS)
    if len(best) > 1 and counts["doubtful"]:
        best = _best_orders(sum((each.counts for each in others), Counter()), best)
    reading = TimeReading(DATES, best[0], bool(counts["clocks"]))
    if len(best) == 1 or not counts["doubtful"]:
        return TimeChoice(reading)
    example = question.profile.examples["doubtful"]
    formats = " or ".join(f'"{format_like(example, order)}"' for order in best)
    return TimeChoice(
        reading,
        f"The dates, such as {example!r}, in {question.where} fit both {best[0]} and {best[1]}. "
        f"Set time_format= to {formats}.",
    )


def _best_orders(counts: Counter[str], orders: Sequence[str]) -> list[str]:
    most = max(counts[order] for order in orders)
    return [order for order in orders if counts[order] == most]


def _numbers(question: TimeQuestion, wishes: TimeHints, subject: str) -> TimeChoice:
    counts = question.profile.counts
    numbers, has_fractions = counts["numbers"], bool(counts["fractions"])
    unit = max(EPOCH_UNITS, key=counts.__getitem__)
    are_ticks = not wishes.wants_calendar and (wishes.wants_ticks or not has_fractions)
    reading = TimeReading((FLOORED if has_fractions else TICKS) if are_ticks else unit)
    for name, (what, time_format) in _LOOKALIKES.items():
        may_be_ticks = wishes.wants_ticks or name == "years" or not question.suggests_dates
        if numbers and counts[name] == numbers and not (are_ticks and may_be_ticks):
            other = TICKS if are_ticks else unit
            return TimeChoice(
                reading,
                f"The {subject} could be {what} or {'ticks' if are_ticks else 'epoch times'}. "
                f"Set time_format= to '{time_format}' or '{other}'.",
            )
    if not numbers or reading.kind == TICKS or (are_ticks and wishes.has_windows):
        return TimeChoice(reading)
    if not are_ticks and sum(counts[each] > 0 for each in EPOCH_UNITS) > 1:
        return TimeChoice(
            reading,
            f"The {subject} differ in size as if their units were mixed. If they are not, set "
            f"time_format= to '{unit}'.",
        )
    if not are_ticks and 2 * counts[unit] >= numbers and 100 * counts["before 1980"] <= numbers:
        return TimeChoice(reading)
    if wishes.wants_calendar:
        return TimeChoice(
            reading,
            f"The {subject} are numbers whose unit is unknown. Name it with time_format=, such as "
            "'epoch_s' or 'epoch_ms', or give lengths as plain numbers, as in resolution=5.",
        )
    return TimeChoice(
        reading,
        f"The {subject} have fractions, and a tick is a whole number. Name their unit with "
        "time_format=, such as 'epoch_s', or multiply them. Events may also be put into windows, "
        "as by resolution=1.",
    )
