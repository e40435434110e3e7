"""What the build and the loader must agree on. The build runs this file by itself."""

import hashlib
from pathlib import Path


def file_name(system: str) -> str:
    """The library's name, for a value of `sys.platform` or a compiler's target."""
    if "darwin" in system or "macos" in system:
        return "corutv_core.dylib"
    return "corutv_core.dll" if "win" in system else "corutv_core.so"


def digest(core: Path) -> str:
    """A fingerprint of the sources in this folder."""
    sources = sorted([*core.glob("*.[ch]pp"), core / "build.py"])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
