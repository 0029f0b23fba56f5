import pytest


@pytest.fixture(autouse=True)
def _session(spark):
    """tga would otherwise start a session with its own settings."""
