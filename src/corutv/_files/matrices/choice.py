"""Which of the arrays in a file is the matrix."""

from collections.abc import Mapping, Sequence

from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import dimensions, quote, some

_USUAL_NAMES = {"x", "data", "matrix"}
_MOST_LISTED = 20


def choose_array(
    shapes: Mapping[str, Sequence[int]], request: Request, favoured: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """Return the name of the array to read, by default a `favoured` one, and notes on that."""
    if not shapes:
        raise FileRefused("it holds no array of numbers")
    descriptions = {
        name: f"{quote(name, 120)} ({dimensions(shape)})" for name, shape in shapes.items()
    }
    planes = favoured or [name for name, shape in shapes.items() if len(shape) >= 2]
    if planes and request.matrix is None:
        descriptions = {name: text for name, text in descriptions.items() if shapes[name][1:]}
    # MATLAB stores scalars and vectors as matrices too.
    matrices = [name for name in planes if sum(side > 1 for side in shapes[name]) >= 2]
    usual = [name for name in matrices if name.lower() in _USUAL_NAMES]
    return choose(descriptions, usual or matrices or planes or list(shapes), request)


def choose(
    descriptions: Mapping[str, str], likely: Sequence[str], request: Request
) -> tuple[str, list[str]]:
    """Return the name that was asked for, or else the only likely one, and notes on the choice."""
    if request.matrix is not None:
        # AnnData's users say raw for raw/X or raw.X, and name a layer by itself.
        asked = request.matrix.strip("/").replace(".", "/")
        spellings = (asked, f"{asked}/X", f"layers/{asked}")
        paths = {name.replace(".", "/"): name for name in descriptions}
        for name in [request.matrix, *(paths[path] for path in spellings if path in paths)]:
            if name in descriptions:
                return name, []
        raise FileRefused(
            f"it holds no matrix named {quote(request.matrix)}: give --matrix one of "
            f"{some(list(descriptions.values()), _MOST_LISTED)}"
        )
    if len(likely) != 1:
        listing = some([descriptions[name] for name in likely], _MOST_LISTED)
        raise FileRefused(f"it could be any of {listing}: choose one with --matrix NAME")
    name = likely[0]
    others = [text for other, text in descriptions.items() if other != name]
    if not others:
        return name, []
    return name, [f"Took {descriptions[name]} and left {some(others)}; --matrix chooses another."]
