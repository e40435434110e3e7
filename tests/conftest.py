import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which may not be redistributed with the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CORUTV_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}: set CORUTV_DATA to its folder")
    return folder
