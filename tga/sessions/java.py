"""The JVM that Spark runs in."""

import os
import re
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from physical.backends.installed import JAVA_VERSIONS

_OLDEST, _NEWEST = JAVA_VERSIONS
_NOISE = b"WARNING: Using incubator modules", b"Setting default log level", b"To adjust logging"


def java_problem() -> str | None:
    """A message on why no suitable Java is found, and what to do; None if Java is fine."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    advice = f"Spark needs Java {_OLDEST} {f'to {_NEWEST}' if _NEWEST else 'or later'}"
    if java is None:
        missing = f"JAVA_HOME ({home}) holds none" if home else "none is on the PATH"
        return f"{advice}, and {missing}. Install a JDK, and point JAVA_HOME at it."
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr)
    if answer.returncode or (version and not _OLDEST <= int(version[1]) <= (_NEWEST or 999)):
        found = f"is version {version[1]}" if version else "does not run"
        return f"{advice}, but {java} {found}. Install a JDK, and point JAVA_HOME at it."
    return None


@contextmanager
def without_startup_noise() -> Iterator[None]:
    """Drop the `_NOISE` lines from the standard error of a JVM that starts in this block.

    No JVM or Spark flag turns those lines off.
    """
    sys.stderr.flush()
    real, (reading, writing) = os.dup(2), os.pipe()

    def forward() -> None:
        with open(reading, "rb") as lines, open(real, "wb", buffering=0) as output:
            for line in lines:
                if not line.startswith(_NOISE):
                    output.write(line)

    threading.Thread(target=forward, daemon=True).start()
    os.dup2(writing, 2)
    try:
        yield
    finally:
        os.dup2(real, 2)
        os.close(writing)
