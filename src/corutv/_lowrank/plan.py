"""Rough prices of the ways to a basis, so that the cheapest is tried first.

Prices are in operations at the rate of a large float64 GEMM on one core. They need to be right only
within a factor of two or so, since near a crossover either way is about as good.
"""

from corutv._operators import Operator
from corutv._operators.operator import Costs

_INTERPRETER = 8e6  # The Python in one iteration.
_WIDTHS = (8, 16, 32, 64, 128, 256, 512)
_LARGEST_GRAM = 12_000  # Beyond this, its memory matters more than its price.


def eigen_price(size: int, count: int) -> float:
    """The leading `count` eigenpairs of a Hermitian matrix; most of it runs at BLAS-2 speed."""
    return size**2 * (3000 + 8.0 * size + 25 * min(count, size / 2))


def gram_price(operator: Operator, rank: int) -> float:
    """Forming and solving AᴴA."""
    n, costs = operator.gram_side, operator.costs
    return (
        max(costs.gram, costs.read) + eigen_price(n, rank) if n <= _LARGEST_GRAM else float("inf")
    )


def direct_pays(operator: Operator, rank: int) -> bool:
    """Whether AᴴA in double precision costs less than in single, with the QR that then follows."""
    n = operator.gram_side
    return n**2 < 128 * n + 12 * rank**2


def step_price(operator: Operator, costs: Costs, width: int, size: int) -> float:
    """One Lanczos step on a basis of `size` vectors."""
    orthogonalization = 5.0 * operator.shape[1] * width * (size + 6 * width)
    return max(costs.read, costs.column * width) + orthogonalization + _INTERPRETER


def check_price(size: int) -> float:
    """Finding and judging the Ritz pairs of a basis."""
    return eigen_price(size, size) + _INTERPRETER


def capacity(rank: int, width: int) -> int:
    """How large the Lanczos basis grows before it restarts."""
    return max(3 * rank + 4 * width, 10 * width)


def krylov_plan(operator: Operator, costs: Costs, rank: int) -> tuple[int, float]:
    """The best block width, and the price of converging on a slowly decaying spectrum."""

    def price(width: int) -> float:
        steps = 3 + (16 + 2.6 * rank) / width
        size = int(steps * width)
        return steps * step_price(operator, costs, width, size // 2) + 2 * check_price(size)

    # A block much narrower than the rank would mistake a smooth spectrum for repeated values.
    width = min((w for w in _WIDTHS if 10 * w >= rank or w == _WIDTHS[-1]), key=price)
    return width, price(width)
