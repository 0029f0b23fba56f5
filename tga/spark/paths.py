"""Paths as Spark reads them."""

import os
import re


def escaped_glob(path: str) -> str:
    """The pattern that matches this path alone."""
    return re.sub(r"([][{}*?\\])", r"\\\1", path) if os.sep == "/" else path
