"""Choose the time format of a file, or raise if it is ambiguous."""

import re
from collections.abc import Sequence

from tga.errors import ReadError
from tga.readers import times
from tga.readers.inference import TableProfile
from tga.readers.times import TimeParser

# Ranges of numbers that are seldom epoch seconds: what else they may be, and its format.
_LOOKALIKES = (
    (1800, 2200, "years", "%Y"),
    (20_000, 60_000, "a spreadsheet's day numbers", times.SPREADSHEET),
    (190_001, 210_012, "months", "%Y%m"),
    (19_000_101, 21_001_231, "dates", "%Y%m%d"),
    (19e12, 21.01e12, "dates with times", "%Y%m%d%H%M%S"),
)


def choose_parser(
    profiles: Sequence[TableProfile], sample: Sequence[str], wants_calendar: bool, where: str
) -> tuple[TimeParser, TimeParser, list[str]]:
    """The profiled parser that reads most rows, the parser to use, and warnings about guesses.

    The two parsers differ when numbers are taken for epoch times.
    """
    counts = {s: sum(profile.readable[s] for profile in profiles) for s in profiles[0].readable}
    best = max(counts, key=counts.__getitem__)
    example = f", such as {sample[0]!r}," if sample else ""
    if profiles[0].complete and not profiles[0].readable[best]:
        raise ReadError(
            f"Cannot read the times{example} in {where}. "
            "Describe them with time_format=, as in '%d/%m/%Y %H:%M'."
        )
    rivals = [s for s in counts if counts[s] == counts[best] and s.order not in ("", best.order)]
    if best.order and rivals:
        raise ReadError(
            f"The dates{example} in {where} fit both {best.order} and {rivals[0].order}. "
            f'Set time_format= to "{best.name}" or "{rivals[0].name}".'
        )
    if best not in (times.NUMBERS, times.TICKS):
        return best, best, []
    are_ticks = best is times.TICKS and not wants_calendar
    extents = [profile.extent for profile in profiles if profile.extent is not None]
    if not extents:
        return best, best if are_ticks else times.epoch("epoch_s"), []
    least, greatest = min(each[0] for each in extents), max(each[1] for each in extents)
    alike = [each[2:] for each in _LOOKALIKES if each[0] <= least <= greatest <= each[1]]
    if are_ticks:  # Years make good ticks.
        return (
            best,
            best,
            [
                f"Read the numbers in {where} as ticks. Set time_format= to 'ticks' to confirm, "
                f"or to '{time_format}' if they are {what}."
                for what, time_format in alike
                if what != "years"
            ],
        )
    for what, time_format in alike:
        if best is times.TICKS or "%" not in time_format:
            raise ReadError(
                f"The times{example} in {where} could be {what} or epoch times. "
                f"Set time_format= to '{time_format}' or 'epoch_s'."
            )
    unit = times.likely_epoch_unit(greatest)
    if unit != times.likely_epoch_unit(least) and re.fullmatch(r"1\d{9}(\d{3})*", f"{least:.0f}"):
        raise ReadError(
            f"The times in {where} range from {least:.0f} to {greatest:.0f}, as if their units "
            f"were mixed. If they are not, set time_format= to '{unit}'."
        )
    guess = f"Read the numbers in {where} as {unit!r}; set time_format= to confirm or change that."
    return best, times.epoch(unit), [guess]
