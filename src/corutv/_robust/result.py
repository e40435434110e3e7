"""What `rpca` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from corutv._lowrank import SVD
from corutv._lowrank.archive import PathLike, write_archive
from corutv._typing import Array

FACTORS_PREFIX = "factors_"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RPCA:
    """M ≈ low_rank + sparse. Unpacks as `L, S`.

    Attributes
    ----------
    low_rank : array of shape (m, n)
        L, which also fills in the missing entries of M.
    sparse : array of shape (m, n)
        S, the outliers. Exactly zero elsewhere, and where M is missing.
    factors : SVD
        The singular value decomposition of L. With `center` or `scale` it is that of
        (L − mean) / scale, and holds the offsets and divisors under those names.
    n_iter : int
        Iterations made.
    residual : float
        ‖M − L − S‖_F / ‖M‖_F over the observed entries. With dense noise, that is the noise.
    converged : bool
        Whether the iteration stopped because it was done.
    noise : float or None
        The standard deviation of dense noise, as given or estimated. If it is uneven, the
        estimate is its root mean square.
    """

    low_rank: Array
    sparse: Array
    factors: SVD
    n_iter: int
    residual: float
    converged: bool
    noise: float | None = None

    def __iter__(self) -> Iterator[Array]:
        return iter((self.low_rank, self.sparse))

    def __getitem__(self, index: Any) -> Any:
        return (self.low_rank, self.sparse)[index]

    def __len__(self) -> int:
        return 2

    @property
    def rank(self) -> int:
        """The rank of L, less any offsets."""
        return self.factors.rank

    def save(self, path: PathLike) -> None:
        """Write a .npz file that `corutv.load` reads back."""
        own = {name: value for name, value in vars(self).items() if name != "factors"}
        nested = {FACTORS_PREFIX + name: value for name, value in vars(self.factors).items()}
        write_archive(path, "rpca", own | nested)

    def __repr__(self) -> str:
        return (
            f"RPCA(shape={self.low_rank.shape}, rank={self.rank}, n_iter={self.n_iter}, "
            f"residual={self.residual:.3g}, converged={self.converged})"
        )
