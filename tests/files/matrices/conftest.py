import pytest

from corutv._files.matrices import Request, open_matrix


@pytest.fixture
def read():
    """Read a file with the given overrides, and close it."""

    def read(path, **overrides):
        with open_matrix(path, Request(**overrides)) as matrix:
            return matrix

    return read


@pytest.fixture
def parse(tmp_path, read):
    """Read text or bytes as a file."""

    def parse(content, name="table.csv", **overrides):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **overrides)

    return parse


@pytest.fixture
def small_machine(monkeypatch):
    """Have 12 MB of memory, and leave arrays above 1 kB on disk."""
    monkeypatch.setattr("corutv._files.matrices.limits.memory", lambda: 12_000_000)
    monkeypatch.setattr("corutv._files.matrices.limits.LOAD_BELOW", 1000)
