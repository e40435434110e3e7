import pytest

from benchmarks.data import data_folder


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which may not be redistributed with the project."""
    folder = data_folder()
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}: set CORUTV_DATA to its folder")
    return folder
