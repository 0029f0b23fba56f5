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

from tga.errors import SetupError

_OLDEST = 17
_NOISE = b"WARNING: Using incubator modules", b"Setting default log level", b"To adjust logging"


def check_java() -> None:
    """Raise unless Spark will find a Java that it runs on."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    advice = f"Spark needs Java {_OLDEST} or later"
    if java is None:
        missing = f"JAVA_HOME ({home}) holds none" if home else "none is on the PATH"
        raise SetupError(f"{advice}, and {missing}. Install a JDK, and point JAVA_HOME at it.")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr)
    if answer.returncode or (version and int(version[1]) < _OLDEST):
        found = f"is version {version[1]}" if version else "does not run"
        raise SetupError(f"{advice}, but {java} {found}. Install a JDK, and point JAVA_HOME at it.")


@contextmanager
def without_startup_noise() -> Iterator[None]:
    """Filter the standard error of a JVM started in this block: no flag turns `_NOISE` off."""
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
