"""Public data sets that are not part of the project."""

import os
from pathlib import Path

import pytest

_FOLDER = Path(os.environ.get("TGA_DATA", Path(__file__).parents[2] / ".data"))


def data_set(name):
    """Its path; the test is skipped without it."""
    if not (_FOLDER / name).exists():
        pytest.skip(f"TGA_DATA has no {name}")
    return _FOLDER / name
