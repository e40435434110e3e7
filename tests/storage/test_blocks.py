"""Every kind of block is the matrix it stands for, and its adjoint is the adjoint."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from storage.answers import precise, sample

from corutv._kernels.transform import Transform
from corutv._operators import Columns, as_operator, standardize
from corutv._operators.memory import memory_block


def draw(rng, shape, like):
    parts = rng.standard_normal((*shape, 2))
    return parts @ [1, 1j] if like.dtype.kind == "c" else parts[..., 0].copy()


def assert_block_is(block, expected):
    rng = np.random.default_rng(0)
    x, y = (draw(rng, (length, 5), expected) for length in expected.shape[::-1])
    product, adjoint_product = block.multiply(x), block.multiply_adjoint(y)
    for got, wanted in [
        (y.conj().T @ product, adjoint_product.conj().T @ x),
        (product, expected @ x),
        (block.normal(x), expected.conj().T @ (expected @ x)),
    ]:
        np.testing.assert_allclose(got, wanted, atol=1e-11 * abs(wanted).max())
    if block.knows_energy:
        np.testing.assert_allclose(block.energy(x.dtype), np.linalg.norm(expected) ** 2)


@pytest.mark.parametrize("shift", ["none", "rows", "columns", "scaled rows", "scaled columns"])
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("shape", [(70, 33), (1001, 301)], ids=["small", "compiled"])
@pytest.mark.parametrize(
    "form",
    [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array],
)
def test_blocks_in_memory(form, shape, dtype, shift):
    matrix = sample(shape, dtype)
    rows, columns = matrix.mean(axis=1), matrix.mean(axis=0)
    transform, expected = {
        "none": (Transform(), matrix),
        "rows": (Transform(rows, axis=0, scale=0.5), (matrix - rows[:, None]) / 2),
        "columns": (Transform(columns, scale=4.0), (matrix - columns) * 4),
        "scaled rows": (Transform(rows, abs(rows), axis=0), ((matrix.T - rows) * abs(rows)).T),
        "scaled columns": (Transform(columns, abs(columns)), (matrix - columns) * abs(columns)),
    }[shift]
    assert_block_is(memory_block(form(matrix), transform), expected)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
@pytest.mark.parametrize("kind", ["operator", "strict", "memmap", "hdf5_chunked", "zarr"])
def test_blocks_of_adapters(store, kind, step, center):
    matrix = sample((600, 200)[::step], "complex128")
    operator = as_operator(store(kind, matrix))
    standardize(operator, Columns(center))
    seen = precise(matrix) - center * matrix.mean(axis=0)
    seen = seen.T if operator.transposed else seen

    def check(block):
        assert_block_is(block, seen[block.first_row : block.first_row + block.shape[0]])
        return block.shape[0]

    assert operator.reduce(check, np.add) == len(seen)


@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
@pytest.mark.parametrize("kind", ["dask_rows", "dask_grid", "dask_sparse"])
def test_sweep_of_a_dask_array(store, kind, step):
    matrix = sample((210, 44)[::step], "complex128")
    operator = as_operator(store(kind, matrix))
    standardize(operator, Columns(True))
    seen = (matrix - matrix.mean(axis=0)).transpose((0, 1)[::step])
    x = draw(np.random.default_rng(0), (44, 3), matrix)
    np.testing.assert_allclose(operator.normal(x), seen.conj().T @ (seen @ x), atol=1e-9)
    np.testing.assert_allclose(operator.energy, np.linalg.norm(seen) ** 2)


def test_a_sample_of_repeated_dask_chunks_has_distinct_rows():
    array = da.from_array(np.tile(sample((1001, 600), "float64"), (4, 1)), chunks=(1001, 300))
    rows = as_operator(array).sample(36)
    assert rows.shape == (36, 600)
    assert np.linalg.matrix_rank(rows) == 36
