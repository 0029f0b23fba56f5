import pytest


@pytest.fixture(autouse=True)
def _session():
    """These run without Spark."""
