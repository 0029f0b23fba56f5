import pytest

from tests.support.logs import no_warning


@pytest.fixture(autouse=True)
def _only_expected_warnings():
    """Clean data must not warn, so every warning here has to be asked for."""
    with no_warning():
        yield
