"""One private folder for all temporary data of the sessions that tga starts."""

import atexit
import os
import subprocess
import sys
import tempfile
from functools import cache

_REMOVER = "import shutil, sys; sys.stdin.read(1); shutil.rmtree(sys.argv[1], ignore_errors=True)"


@cache
def private_folder(parent: str | None = None) -> str:
    """Create a temporary folder that only this user can enter.

    The folder is deleted when this process ends, even if it is killed. `parent` is by default the
    system's folder for temporary files.
    """
    if parent:
        os.makedirs(parent, exist_ok=True)
    folder = tempfile.mkdtemp(prefix="tga-session-", dir=parent)
    # The remover wakes when its input is written to, or is closed because this process has died.
    command = [sys.executable, "-I", "-S", "-c", _REMOVER, folder]
    quiet = subprocess.DEVNULL
    remover = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    )
    atexit.register(remover.communicate, b".")
    return folder
