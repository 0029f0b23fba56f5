"""`tga.configure`."""

from collections.abc import Mapping

from physical.backends.base import GIVEN_SETTINGS
from tga.errors import ArgumentError, check_choice
from tga.plan.settings import NAMES


def configure(settings: Mapping[str, object]) -> None:
    """Set tga's settings without `spark.conf`, which a hosted Spark may refuse to set or read.

    The settings apply to every session of this process, and take precedence over `spark.conf`.

    Args:
        settings: A dict of any `spark.tga.*` setting, such as `spark.tga.scratch`, the folder that
            stands in for checkpoints; and of `spark.default.parallelism`, the number of cores to
            plan for. A value of None unsets a setting.

    Notes:
        `spark.tga.optimize=false` turns off the rewrite rules, pruning and lazy coalescing, and
        changes no result. `spark.tga.maxTaskEdges` counts rows as they are read, and two listed
        vertices as one edge; 0 sends all work to the distributed engine.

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
