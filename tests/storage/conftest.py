from contextlib import ExitStack

import pytest
from storage.kinds import Shelf

from corutv._operators import layout


@pytest.fixture
def store(tmp_path):
    """`store(kind, matrix)` is the matrix in that kind of storage."""
    with ExitStack() as resources:
        yield Shelf(tmp_path, resources)


@pytest.fixture
def small_reads(monkeypatch):
    """Cut even a small matrix on disk into several bands."""
    monkeypatch.setattr(layout, "READ_BYTES", 1 << 14)
    monkeypatch.setattr(layout, "_GOOD_LINES", 64)
    monkeypatch.setattr(layout, "_RUN_BYTES", 256)


@pytest.fixture
def little_memory(small_reads, monkeypatch):
    """Let no band exceed 32768 entries of float64."""
    monkeypatch.setattr(layout, "LARGEST_BAND_BYTES", 1 << 18)
