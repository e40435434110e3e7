"""Where the real data is, which may not be redistributed with the project."""

import os
from pathlib import Path


def data_folder() -> Path:
    """CORUTV_DATA, or else shared/data beside the project."""
    return Path(os.environ.get("CORUTV_DATA", Path(__file__).parents[2] / "shared" / "data"))
