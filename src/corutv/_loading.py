"""Reading saved results."""

from typing import Any

from corutv._lowrank import SVD, UTV
from corutv._lowrank.archive import PathLike, read_archive
from corutv._robust.result import FACTORS_PREFIX, RPCA


def load(path: PathLike) -> Any:
    """Read a file written by the `save` method of a result. Nothing in it is unpickled.

    Returns
    -------
    SVD, UTV or RPCA
        The result that was saved, with NumPy arrays.
    """
    kind, fields = read_archive(path)
    try:
        if kind == "rpca":
            nested = [name for name in fields if name.startswith(FACTORS_PREFIX)]
            factors = {name.removeprefix(FACTORS_PREFIX): fields.pop(name) for name in nested}
            return RPCA(factors=SVD(**factors), **fields)
        return {"svd": SVD, "utv": UTV}[kind](**fields)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a whole result saved by corutv: {error}") from error
