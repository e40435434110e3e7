"""`fit_transform` after a change of import: ours and scikit-learn's, both with defaults."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from benchmarks.cases import Case, Outcome, Row, Skipped, duration, times
from benchmarks.datasets import DATASETS, chosen
from benchmarks.matrices import true_values, with_spectrum
from benchmarks.peers import installed
from benchmarks.search import value_error
from benchmarks.timing import take_turns, timed
from corutv._typing import Array

_ALLOWED = 2e-5
_NULL = 1e-10  # Of the largest value. Below it a true value is zero, and has no relative error.


class Fit(NamedTuple):
    data: str
    load: Callable[[], Any]
    components: int | float | None
    center: bool = True
    credit: str = ""

    @property
    def estimator(self) -> str:
        return "PCA" if self.center else "TruncatedSVD"


def cases(quick: bool) -> Iterator[Case]:
    fashion, credit = DATASETS["fashion_mnist"], "digits: Alpaydin 1998"
    fits = [Fit(d.name, d.load, d.rank, d.center, d.source) for d in chosen(quick)]
    fits += [Fit("digits", _digits, components, credit=credit) for components in (10, None)]
    if not quick:
        fits += [
            Fit(fashion.name, fashion.load, 0.95, credit=fashion.source),
            Fit("made 100000×50", lambda: with_spectrum((100000, 50))[0], 10),
            Fit("made 3000×3000", lambda: with_spectrum((3000, 3000))[0], 600),
        ]
    for fit in fits:
        name = f"{fit.data}, {fit.estimator}({fit.components or ''})"
        yield Case(name, partial(_run, fit), lambda fit=fit: _truth(fit, fit.load()))


def _digits() -> Array:
    _need_scikit_learn()
    from sklearn.datasets import load_digits

    return load_digits().data


def _need_scikit_learn() -> None:
    if not installed("sklearn"):
        raise Skipped("scikit-learn is not installed")


def _truth(fit: Fit, X: Any) -> Array:
    """The singular values that the fit should keep."""
    if isinstance(fit.components, int):
        return true_values(X, fit.components, fit.center)
    s = true_values(X, min(X.shape), fit.center)
    if fit.components is None:
        return s
    return s[: ((s**2).cumsum() <= fit.components * (s**2).sum()).sum() + 1]


def _run(fit: Fit) -> Outcome:
    _need_scikit_learn()
    from sklearn import decomposition

    from corutv import estimators

    X = fit.load()
    truth, errors = _truth(fit, X), {estimators: 0.0, decomposition: 0.0}
    nonzero = truth[truth > _NULL * truth[0]]

    def turn(library: Any) -> float:
        model = getattr(library, fit.estimator)(fit.components)
        seconds = timed(partial(model.fit_transform, X))[0]
        s = model.singular_values_
        error = value_error(s[: len(nonzero)] if len(s) == len(truth) else None, nonzero)
        errors[library] = max(errors[library], error)
        return seconds

    ours, theirs = take_turns([partial(turn, library) for library in errors], budget=8)
    error, their_error = errors.values()
    ratio, accurate = theirs / ours, error <= _ALLOWED
    cells = {
        "Shape": f"{X.shape[0]}×{X.shape[1]}, {X.dtype}",
        "Time": duration(ours),
        "Error": f"{error:.0e}" + ("" if accurate else " (too large)"),
        "scikit-learn's time": duration(theirs),
        "Its error": f"{their_error:.0e}",
        "Speed-up": times(ratio),
    }
    wanted = f"no slower than scikit-learn, with values within {_ALLOWED:.0e}"
    measured = {
        "corutv": {"seconds": ours, "error": error},
        "scikit-learn": {"seconds": theirs, "error": their_error},
    }
    row = Row(cells, accurate and ratio >= 1, ratio, wanted)
    return Outcome([row], measurements=measured, credit=fit.credit)
