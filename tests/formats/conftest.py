import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes exactly as given, under a path with a space and an accent."""

    def save(content, name="catch.csv", encoding="utf-8"):
        path = tmp_path / "mes données" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
