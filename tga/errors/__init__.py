"""What tga raises and warns about."""

import difflib
import importlib
import warnings
from collections.abc import Collection, Iterable
from inspect import currentframe
from numbers import Real
from typing import Any

_INTERNAL = "tga.", "physical.", "functools", "contextlib"


class Error(Exception):
    """The base of every error that tga raises."""


class ArgumentError(Error, ValueError):
    """A call that cannot work, whatever the data."""


class QueryError(ArgumentError):
    """A mistake in a pattern query, at this `line` and `column`."""

    def __init__(self, message: str, line: int = 1, column: int = 1) -> None:
        super().__init__(message)
        self.line, self.column = line, column


class ReadError(Error):
    """A file that is missing, or that cannot be understood without more options."""


class StorageError(Error):
    """A graph that cannot be saved there, or a stored graph that cannot be opened."""


class LimitError(Error):
    """Work that was estimated to be too large, or that did not finish within a limit."""


class SetupError(Error):
    """Something that tga needs is not installed, or does not start."""


class IntegrityError(Error):
    """Rows that do not make a valid graph: `count` says how many, and `samples` holds a few."""

    def __init__(self, message: str, count: int = 0, samples: Iterable[Any] = ()) -> None:
        super().__init__(message)
        self.count = count
        self.samples = list(samples)


class DataWarning(UserWarning):
    """Rows were repaired or skipped, or a file was read in a way that had to be inferred."""


class SlowQueryWarning(UserWarning):
    """A query is within the limits, but is estimated to take minutes or hours."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that points at the user's line."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INTERNAL):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def optional_import(module: str, extra: str, why: str = "") -> Any:
    """Import an optional module, or raise a `SetupError` that names the extra to install.

    `why` is put at the start of the error's message.
    """
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        remedy = f"pip install 'tga-spark[{extra}]'"
        raise SetupError(f"{why}{package} is not installed: {remedy}") from None


def listed(names: Iterable[object]) -> str:
    """The names, quoted and joined by commas for an error message, or "none" if there are none."""
    return ", ".join(map(repr, names)) or "none"


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str:
    """A "Did you mean" hint with the closest known name; empty if that scores below `cutoff`."""
    by_lowercase = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), by_lowercase, 1, cutoff)
    return f" Did you mean {by_lowercase[close[0]]!r}?" if close else ""


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    """Raise unless the value is one of the choices."""
    if isinstance(value, str) and value in choices:
        return
    hint = nearest(str(value), choices, cutoff=0.6)
    raise ArgumentError(f"{argument} cannot be {value!r}; the choices are {listed(choices)}.{hint}")


def check_count(argument: str, value: Any, least: int) -> int:
    """The value as an int, if it is a whole number and not below `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise ArgumentError(f"{argument} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def check_fraction(argument: str, value: object) -> float:
    """The value as a float, if it is a number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ArgumentError(f"{argument} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def check_seed(seed: Any) -> int:
    """The argument `seed`, as a number that a kernel can take."""
    return check_count("seed", seed, 0) % 2**63


def check_flag(argument: str, value: object) -> None:
    """Raise unless this is True or False: the string "false" would count as true."""
    if value not in (True, False):
        raise ArgumentError(f"{argument} must be True or False, not {value!r}.")
