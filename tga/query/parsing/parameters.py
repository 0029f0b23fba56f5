"""Converts a query's parameters to and from JSON, so that a stored view can be rebuilt."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

_MICROSECOND = timedelta(microseconds=1)
_FROM_JSON: dict[str, Any] = {
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "microseconds": lambda count: count * _MICROSECOND,
    "decimal": Decimal,
    "float": float,
    "bytes": bytes.fromhex,
    "dict": lambda entries: {key: from_json(each) for key, each in entries.items()},
}


def without_numpy(value: Any) -> Any:
    """Convert a NumPy scalar to a Python value, and return any other value unchanged."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]")
    return value.item() if isinstance(value, np.generic) else value


def to_json(value: Any) -> Any:
    """A parameter as JSON.

    A type that JSON lacks becomes an object whose one key names the type.
    """
    match without_numpy(value):
        case None | int() | str() as plain:
            return plain
        case float() as number:
            return {"float": repr(number)}  # JSON has no NaN.
        case date() as time:
            return {"datetime" if isinstance(time, datetime) else "date": time.isoformat()}
        case timedelta() as length:
            return {"microseconds": length // _MICROSECOND}
        case Decimal():
            return {"decimal": str(value)}
        case bytes():
            return {"bytes": value.hex()}
        case Mapping():
            return {"dict": {key: to_json(each) for key, each in value.items()}}
    assert isinstance(value, Iterable), "the parser takes nothing else"
    return list(map(to_json, value))


def from_json(found: Any) -> Any:
    """The reverse of `to_json`."""
    if isinstance(found, dict):
        ((kind, value),) = found.items()
        return _FROM_JSON[kind](value)
    return list(map(from_json, found)) if isinstance(found, list) else found
