import pytest


@pytest.fixture(autouse=True)
def _session():
    """Most of these run without Spark."""
