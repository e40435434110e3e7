import pytest


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    """No test may read or spoil the findings of real runs."""
    monkeypatch.setenv("CORUTV_CACHE", str(tmp_path / "cache"))
