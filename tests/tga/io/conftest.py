import pytest


@pytest.fixture
def file(tmp_path):
    def write(*lines, name="events.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return path

    return write
