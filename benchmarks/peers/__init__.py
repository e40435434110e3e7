"""Other libraries, and the settings that each may choose from."""

from importlib.util import find_spec


def installed(module: str) -> bool:
    """Whether the package that holds `module` can be imported."""
    return find_spec(module.partition(".")[0]) is not None
