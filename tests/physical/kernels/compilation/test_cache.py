"""Compiled kernels are reused, but never once their source has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from physical.kernels.compilation import decorators

CALLER = """
from physical.kernels.callee import answer
from physical.kernels.compilation.decorators import helper

@helper
def ask():
    return answer()
"""
CALLEE = """
from physical.kernels.compilation.decorators import helper

@helper
def answer():
    return {}
"""
SCRIPT = "from physical.kernels.caller import ask; print(ask(), len(ask.stats.cache_hits))"


@pytest.fixture
def kernels(tmp_path):
    """A package of two kernels, in a copy of its own."""
    folder = tmp_path / "install/physical/kernels"
    without_cache = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(decorators.__file__).parent, folder / "compilation", ignore=without_cache)
    (folder / "__init__.py").touch()
    (folder.parent / "__init__.py").touch()
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


def answer_and_hits(install, tmp_path, **environment):
    environment |= {"PYTHONPATH": str(install), "PYTHONDONTWRITEBYTECODE": "1"}
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment)
    return tuple(map(int, output.split()))


def test_a_change_to_a_helper_in_another_file(kernels, tmp_path):
    install = kernels.parents[1]
    assert [answer_and_hits(install, tmp_path) for _ in range(2)] == [(1, 0), (1, 1)]
    (kernels / "callee.py").write_text(CALLEE.format(2))
    assert answer_and_hits(install, tmp_path) == (2, 0)
    assert len(list((kernels / "compilation/__pycache__").iterdir())) == 1


def test_a_worker_that_can_write_neither_to_its_install_nor_to_a_home(kernels, tmp_path):
    archive = shutil.make_archive(tmp_path / "tga", "zip", kernels.parents[1])
    homeless = {"XDG_CACHE_HOME": f"{archive}/cache", "TMPDIR": str(tmp_path)}
    assert [answer_and_hits(archive, tmp_path, **homeless) for _ in range(2)] == [(1, 0), (1, 1)]
    (tmp_path / f"tga-{os.getuid()}").chmod(0o777)
    assert answer_and_hits(archive, tmp_path, **homeless) == (1, 0), "others could have written it"
