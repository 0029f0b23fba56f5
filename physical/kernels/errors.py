"""Exceptions whose messages are meant for the user."""


class KernelLimitError(Exception):
    """A computation exceeds a kernel's limits. The message begins with "tga: "."""


class RefusedError(RuntimeError):
    """The Spark server refuses an operation that is needed. The message gives the remedy."""
