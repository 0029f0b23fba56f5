"""`tga.configure`."""

from collections.abc import Mapping

from physical.backends.base import GIVEN_SETTINGS
from tga.errors import ArgumentError, check_choice
from tga.plan.settings import NAMES


def configure(settings: Mapping[str, object]) -> None:
    """Give tga settings without `spark.conf`, which a hosted Spark may refuse to set or to tell.

    They hold for every session of this process, and before Spark's own.

    Args:
        settings: Any of `spark.tga.*`, such as `spark.tga.scratch`, the folder that stands in for
            checkpoints; and `spark.default.parallelism`, the cores to plan for. None unsets one.

    >>> tga.configure({"spark.tga.maxDriverRows": 50_000_000})
    >>> tga.configure({"spark.tga.maxDriverRows": None})
    """
    if not isinstance(settings, Mapping):
        raise ArgumentError(f"settings must be a dict, not {settings!r}.")
    for name in settings:
        check_choice("A setting", name, NAMES)
    for name, value in settings.items():
        if value is None:
            GIVEN_SETTINGS.pop(name, None)
        else:
            GIVEN_SETTINGS[name] = str(value)
