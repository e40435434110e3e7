"""Arrays of other libraries. A stays where it is; only thin factors cross to NumPy and back."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from corutv._kernels.transform import Transform
from corutv._linalg import adjoint, double
from corutv._operators.block import Block, Residual
from corutv._operators.dense import largest_entry
from corutv._operators.layout import cut
from corutv._operators.memory import MemoryOperator
from corutv._operators.moments import Moments, combiners
from corutv._operators.namespaces import (
    detached,
    full_precision,
    is_numpy_in_disguise,
    like,
    namespace_of,
    to_numpy,
)
from corutv._operators.operator import Operator, Value, dense_costs
from corutv._typing import Array

_CHUNK_ENTRIES = 1 << 22


def numpy_dtype(array: Any) -> np.dtype:
    """NumPy's name for the dtype of the factors of `array`."""
    xp = namespace_of(array)
    if xp.isdtype(array.dtype, ("integral", "bool")):
        return np.dtype(np.float64 if _has_double(array) else np.float32)
    precise = xp.finfo(array.dtype).eps < 1e-10
    if xp.isdtype(array.dtype, "complex floating"):
        return np.dtype(np.complex128 if precise else np.complex64)
    return np.dtype(np.float64 if precise else np.float32)


def _has_double(array: Any) -> bool:
    return "float64" in namespace_of(array).__array_namespace_info__().dtypes(device=array.device)


def foreign_operator(array: Any) -> Operator:
    """The adapter. A tensor in main memory is swept as the NumPy array that it is."""
    if "sparse" in str(getattr(array, "layout", "")):
        raise TypeError(f"A is a tensor with layout {array.layout}: convert it to SciPy's CSR")
    array = detached(array)
    plain = is_numpy_in_disguise(array)
    operator = MemoryOperator(to_numpy(array)) if plain else ForeignOperator(array)
    operator.template = array
    return operator


class ForeignOperator(Operator):
    """An array that follows the Array API standard, or that array-api-compat wraps."""

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape, numpy_dtype(array))
        highest = double(self.dtype) if _has_double(array) else self.dtype
        self.precisions = list(dict.fromkeys([self.dtype, highest]))
        self.array = array.T if self.transposed else array
        self.costs = dense_costs(self.shape, read_per_entry=128)

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        with full_precision(self.array):
            return visit(_ForeignBlock(self, self.transform))


class _ForeignBlock(Block):
    def __init__(self, owner: ForeignOperator, transform: Transform) -> None:
        super().__init__(transform, 0)
        self.array, self.shape, self.dtype = owner.array, owner.shape, owner.dtype
        self.xp = namespace_of(self.array)
        self._highest = owner.precisions[-1]
        self._energies: dict[np.dtype, float] = {}

    def _usable(self, dtype: np.dtype) -> np.dtype:
        return min(dtype, self._highest, key=lambda candidate: candidate.itemsize)

    def _send(self, thin: Array) -> Any:
        return like(self.array, thin.astype(self._usable(thin.dtype), copy=False))

    def _cast(self, values: Any, dtype: np.dtype) -> Any:
        if dtype.kind == "c" or not self.xp.isdtype(values.dtype, "complex floating"):
            values = self.xp.astype(values, getattr(self.xp, self._usable(dtype).name), copy=False)
        return values

    def _chunks(
        self, dtype: np.dtype, transform: Transform | None = None
    ) -> Iterator[tuple[slice, Any]]:
        transform = transform or self.transform
        for rows in cut(self.shape[0], max(_CHUNK_ENTRIES // self.shape[1], 256)):
            values = self.array[rows, :]
            if transform.changes:
                values = self._cast(values, self._highest)
                values = transform.within(rows).apply(values, self.xp, self._send)
            yield rows, self._cast(values, dtype)

    def _adjoint(self, values: Any) -> Any:
        return self.xp.conj(values).T if self.dtype.kind == "c" else values.T

    def _sum(self, term: Callable[[slice, Any], Any], dtype: np.dtype) -> Any:
        terms = (to_numpy(term(rows, chunk)) for rows, chunk in self._chunks(dtype))
        return sum(terms, np.float64(0))

    def _energy(self, values: Any) -> Any:
        return self.xp.sum(self.xp.sum(self.xp.abs(values) ** 2, axis=1))

    def multiply(self, x: Array) -> Array:
        sent = self._send(x)
        parts = [to_numpy(chunk @ sent) for _, chunk in self._chunks(x.dtype)]
        return np.vstack(parts, dtype=x.dtype)

    def multiply_adjoint(self, y: Array) -> Array:
        product = self._sum(lambda rows, chunk: self._send(adjoint(y[rows])) @ chunk, y.dtype)
        return adjoint(product).astype(y.dtype)

    def normal(self, x: Array) -> Array:
        sent = self._send(x)
        product = self._sum(lambda _, chunk: self._adjoint(chunk @ sent) @ chunk, x.dtype)
        return adjoint(product).astype(x.dtype)

    def gram(self, dtype: np.dtype) -> Array:
        return np.asarray(self._sum(lambda _, chunk: self._adjoint(chunk) @ chunk, dtype))

    def energy(self, dtype: np.dtype) -> float:
        if dtype not in self._energies:
            self._energies[dtype] = float(self._sum(lambda _, chunk: self._energy(chunk), dtype))
        return self._energies[dtype]

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        sent = self._send(adjoint(right))

        def missed(rows: slice, chunk: Any) -> Any:
            return self._energy(chunk - self._send(left[rows]) @ sent)

        return Residual(float(self._sum(missed, left.dtype)), 0.0)

    def moments(self, spread: bool) -> Moments:
        if not spread:
            return self.means()
        axis = self.transform.axis
        parts = (Moments.of(to_numpy(chunk), axis) for _, chunk in self._chunks(self._highest))
        return functools.reduce(combiners(axis)[1], parts)

    def largest(self) -> float:
        chunks = self._chunks(self._highest, self.transform._replace(shift=None))
        return max(largest_entry(to_numpy(chunk), rows.start) for rows, chunk in chunks)
