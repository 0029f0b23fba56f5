"""Printing text with control characters escaped, so that data cannot control the terminal."""

import re
import sys

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
"""Characters that move the cursor, begin an escape sequence, or change the writing direction."""


def printable(text: str) -> str:
    """The text on one line, with control characters replaced by their Python escapes."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def print_result(text: object) -> None:
    """Print lines on standard output."""
    print("\n".join(map(printable, str(text).split("\n"))))


def print_note(text: object) -> None:
    """Print lines on standard error."""
    print("\n".join(map(printable, str(text).split("\n"))), file=sys.stderr)
