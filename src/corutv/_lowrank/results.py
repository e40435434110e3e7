"""What `svd` and `utv` return."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from corutv._arguments import check_integer
from corutv._lowrank.archive import PathLike, write_archive
from corutv._lowrank.core import column_phases, rephase, triangularize
from corutv._lowrank.factors import finish_one_pass
from corutv._operators.arrays import is_sparse
from corutv._operators.namespaces import is_foreign, like, namespace_of, to_numpy
from corutv._typing import Array
from corutv._updating import add_rows


def _adjoint(matrix: Any) -> Any:
    xp = namespace_of(matrix)
    return xp.conj(matrix).T if xp.isdtype(matrix.dtype, "complex floating") else matrix.T


class _Routed:
    """The route is a remark on a result, and none of its fields: it is neither given nor saved."""

    __slots__ = ("_route",)

    @property
    def route(self) -> str:
        """How the result was computed, in words that may change."""
        return str(getattr(self, "_route", "not recorded"))

    def _by(self, route: str) -> Self:
        object.__setattr__(self, "_route", route)
        return self

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else [state]:  # Fields, then slots.
            for name, value in part.items():
                object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False, repr=False)
class _Factors(_Routed, ABC):
    """U · core · Vᴴ, with every row times `scale` and plus `mean`."""

    U: Any
    _: KW_ONLY
    error: float
    passes: int
    converged: bool | None = None
    mean: Any = None
    scale: Any = None

    # NumPy then leaves `x @ result` to __rmatmul__.
    __array_ufunc__ = None

    @abstractmethod
    def _parts(self) -> tuple[Any, Any, Any]:
        """The three factors, as they unpack."""

    @abstractmethod
    def _right(self) -> Any:
        """The product core · Vᴴ."""

    @abstractmethod
    def _leading(self, k: int, error: float) -> Self:
        """This result cut to rank `k`."""

    @abstractmethod
    def _diagonal(self, core: Array, V: Array) -> dict[str, Any]:
        """The fields that hold this diagonal core, and V."""

    @abstractmethod
    def _weights(self) -> Array:
        """The norm that each of the `rank` terms contributes."""

    def _right_in_units(self) -> Any:
        return self._right() if self.scale is None else self._right() * self.scale

    def __iter__(self) -> Iterator[Any]:
        return iter(self._parts())

    def __getitem__(self, index: Any) -> Any:
        return self._parts()[index]

    def __len__(self) -> int:
        return 3

    @property
    def rank(self) -> int:
        """The number of columns in the factors."""
        return int(self.U.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix that was factored."""
        last = self._parts()[2]
        return int(self.U.shape[0]), int(last.shape[1 if isinstance(self, SVD) else 0])

    def to_dense(self) -> Any:
        """The approximation of A as a full matrix, in the units of A."""
        product = self.U @ self._right_in_units()
        return product if self.mean is None else product + self.mean

    def __matmul__(self, x: Any) -> Any:
        """`to_dense() @ x`, without forming the matrix."""
        x = self._operand(x, "x", axis=0, length=self.shape[1])
        product = self.U @ (self._right_in_units() @ x)
        return product if self.mean is None else product + self.mean @ x

    def __rmatmul__(self, x: Any) -> Any:
        """`x @ to_dense()`, without forming the matrix."""
        x = self._operand(x, "x", axis=-1, length=self.shape[0])
        product = (x @ self.U) @ self._right_in_units()
        if self.mean is None:
            return product
        ones = like(self.mean, np.ones((self.shape[0], 1), to_numpy(self.mean).dtype))
        return product + (x @ ones) * self.mean

    def _operand(self, x: Any, name: str, axis: int, length: int) -> Any:
        x = x if is_foreign(x) or is_sparse(x) else like(self.U, np.asarray(x))
        if x.ndim not in (1, 2) or x.shape[axis] != length:
            side = "rows" if axis == 0 else "columns"
            raise ValueError(
                f"{name} has shape {tuple(x.shape)}, which does not fit factors of a "
                f"{self.shape[0]}×{self.shape[1]} matrix: give a vector of length {length} "
                f"or a matrix with {length} {side}"
            )
        return x

    def truncate(self, k: int) -> Self:
        """The approximation of rank `k` that these factors contain, with its own `error`."""
        k = check_integer("k", k, 1)
        if k > self.rank:
            raise ValueError(f"k={k} exceeds the rank of these factors: use 1 to {self.rank}")
        weights = self._weights().astype(float)
        shares = (weights / (weights.max() or 1)) ** 2
        # The factors are a projection of A, so they hold 1 − error² of its squared norm.
        dropped = max(0, 1 - self.error**2) * shares[k:].sum() / (shares.sum() or 1)
        return self._leading(k, math.sqrt(self.error**2 + dropped))._by(self.route)

    def update(self, rows: Any) -> Self:
        """A result of the same rank and form for the rows of A followed by `rows`.

        `rows` is a dense or sparse matrix. A is not needed: these factors stand in for it, so what
        they left out stays out, and `error` counts it. `mean` moves, and `scale` stays.
        """
        mean, scale = (None if part is None else to_numpy(part) for part in (self.mean, self.scale))
        found = add_rows(to_numpy(self.U), to_numpy(self._right()), mean, scale, self.error, rows)
        U, core, V, error = finish_one_pass(found, self.rank)
        arrays = self._diagonal(core, V) | {"U": U}
        if found.mean is not None:
            arrays["mean"] = found.mean.astype(U.dtype)
        fields: dict[str, Any] = {name: like(self.U, array) for name, array in arrays.items()}
        return replace(self, error=error, converged=None, **fields)._by(found.route)

    def solve(self, b: Any) -> Any:
        """The x of least norm that minimises ‖to_dense() @ x − b‖, for a vector or a matrix b.

        Singular values at rounding level count as zero.
        """
        b = self._operand(b, "b", axis=0, length=self.shape[0])
        b = b if is_sparse(b) else to_numpy(b)
        left, right = to_numpy(self.U), to_numpy(self._right_in_units())
        if self.mean is not None:
            left, mix = np.linalg.qr(np.column_stack([left, np.ones(len(left), left.dtype)]))
            right = mix @ np.vstack([right, to_numpy(self.mean)])
        cutoff = np.finfo(right.dtype).eps * math.sqrt(max(self.shape)) * 4
        return like(self.U, np.linalg.pinv(right, cutoff) @ (left.conj().T @ b))

    def save(self, path: PathLike) -> None:
        """Write a .npz file that `corutv.load` reads back."""
        write_archive(path, type(self).__name__.lower(), vars(self))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(shape={self.shape}, rank={self.rank}, error={self.error:.3g}, "
            f"passes={self.passes}, converged={self.converged})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class SVD(_Factors):
    """A ≈ U @ diag(s) @ Vh. Unpacks as `U, s, Vh`.

    Attributes
    ----------
    U : array of shape (m, rank)
        Orthonormal columns.
    s : array of shape (rank,)
        Singular values, descending.
    Vh : array of shape (rank, n)
        Orthonormal rows. The largest entry of each is real and positive.
    error : float
        ‖(A − to_dense()) / scale‖_F / ‖(A − mean) / scale‖_F. An estimate for a `LinearOperator`.
    passes : int
        How many times A was read.
    converged : bool or None
        Whether `accuracy` and `tol` were reached; None under a fixed scheme.
    mean : array of shape (n,) or None
        The column means, if they were taken off.
    scale : array of shape (n,) or None
        What the columns were divided by. The factors are those of (A − mean) / scale.
    route : str
        How the result was computed, in words that may change. It is not saved.
    """

    s: Any
    Vh: Any

    def _parts(self) -> tuple[Any, Any, Any]:
        return self.U, self.s, self.Vh

    def _right(self) -> Any:
        return self.s[:, None] * self.Vh

    def _diagonal(self, core: Array, V: Array) -> dict[str, Any]:
        return {"s": core.diagonal().real.copy(), "Vh": V.conj().T}

    def _weights(self) -> Array:
        return to_numpy(self.s)

    def _leading(self, k: int, error: float) -> Self:
        return replace(self, U=self.U[:, :k], s=self.s[:k], Vh=self.Vh[:k, :], error=error)


@dataclass(frozen=True, eq=False, repr=False)
class UTV(_Factors):
    """A ≈ U @ T @ V.conj().T. Unpacks as `U, T, V`.

    Attributes
    ----------
    U : array of shape (m, rank)
        Orthonormal columns.
    T : array of shape (rank, rank)
        Triangular, with a real, non-negative diagonal that tracks the singular values.
    V : array of shape (n, rank)
        Orthonormal columns. The largest entry of each is real and positive.
    form : {"upper", "lower"}
        The triangle that T occupies.
    error, passes, converged, mean, scale, route
        As in `SVD`.
    """

    T: Any
    V: Any
    _: KW_ONLY
    form: str = "upper"

    def _parts(self) -> tuple[Any, Any, Any]:
        return self.U, self.T, self.V

    def _right(self) -> Any:
        return self.T @ _adjoint(self.V)

    def _diagonal(self, core: Array, V: Array) -> dict[str, Any]:
        return {"T": core, "V": V}

    def _weights(self) -> Array:
        return np.hypot.reduce(abs(to_numpy(self.T)), axis=1 if self.form == "upper" else 0)

    def _leading(self, k: int, error: float) -> Self:
        # The paper keeps whole rows of an upper T (columns of a lower one); they are then
        # rotated back into a k×k triangle.
        core = to_numpy(self.T)
        rows, columns = (k, self.rank) if self.form == "upper" else (self.rank, k)
        left, core, right = triangularize(core[:rows, :columns], self.form)
        V = to_numpy(self.V)[:, :columns] @ right
        phases = column_phases(V)
        return replace(
            self,
            U=self.U[:, :rows] @ like(self.U, left * phases),
            T=like(self.T, rephase(core, phases)),
            V=like(self.V, V * phases),
            error=error,
        )
