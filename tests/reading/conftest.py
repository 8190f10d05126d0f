import pytest


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content):
        (path := tmp_path / "test.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
