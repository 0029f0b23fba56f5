import pytest

import tga
from tga.store.format import file_layout


@pytest.fixture
def store(tmp_path):
    return tga.Store(tmp_path / "store")


@pytest.fixture
def small_files(monkeypatch):
    """Gives even a tiny graph many files."""
    monkeypatch.setattr(file_layout, "_FILE_ROWS", (12, 12))
