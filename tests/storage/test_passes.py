"""`passes` is what a reader counts."""

import dask.array as da
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from storage.answers import best_errors, sample, true_error, with_values
from storage.kinds import CountingReader

import corutv

pytestmark = pytest.mark.usefixtures("small_reads")


def through_dask(chunks):
    return lambda reader: da.from_array(
        reader, chunks=chunks, name=False, lock=True, meta=np.empty((0, 0))
    )


readers = pytest.mark.parametrize(
    "wrap",
    [lambda reader: reader, through_dask((130, -1)), through_dask((130, 70))],
    ids=["sliced", "dask_rows", "dask_grid"],
)
wide_or_not = pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])


@readers
@wide_or_not
@pytest.mark.parametrize("q", [0, 1, 3])
def test_fixed_scheme_takes_q_plus_one(wrap, step, q):
    reader = CountingReader(sample((600, 200)[::step], "float64"))
    result = corutv.utv(wrap(reader), 10, power_iters=q, rng=0)
    np.asarray(result.U)
    assert result.passes == q + 1
    assert (reader.reads == q + 1).all()


@readers
@wide_or_not
@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ({"rank": 5}, 1),
        ({"rank": 5, "center": True}, 1),
        ({"rank": 5}, 1e-200),
        ({"rank": 5}, 1e200),
        ({"tol": 1e-2}, 1),
        ({"tol": 1e-12}, 1),  # Measures the residual explicitly.
        ({"tol": 1e-9, "power_iters": 1}, 1),
    ],
    ids=str,
)
def test_passes_are_all_counted(wrap, step, options, scale):
    reader = CountingReader(scale * with_values(0.6 ** np.arange(200), (600, 200)[::step]))
    result = corutv.svd(wrap(reader), **options, rng=0)
    assert reader.reads.max() == result.passes
    # A pass that overflows is abandoned early.
    assert reader.reads.min() >= result.passes - (scale > 1)


def test_each_product_of_an_operator_is_a_pass():
    matrix, products = sample((600, 200), "float64"), []

    def counted(factor):
        return lambda x: products.append(x.shape) or factor @ x

    forward, backward = counted(matrix), counted(matrix.T)
    operator = LinearOperator(
        matrix.shape, forward, backward, matmat=forward, rmatmat=backward, dtype=float
    )
    assert corutv.svd(operator, 5, center=True, rng=0).passes == len(products)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("center", [False, True])
def test_one_pass_comes_within_a_tenth_of_the_best_error(center, seed):
    values = 0.8 ** np.arange(300)
    matrix = with_values(values, (8000, 300)) if not center else centred(values)
    blocks = iter(np.array_split(matrix, 41))
    result = corutv.svd(blocks, 20, center=center, rng=seed)
    assert result.passes == 1
    assert next(blocks, None) is None
    assert true_error(result, matrix) <= 1.1 * best_errors(values)[20]


def centred(values):
    """Rows that have these singular values once their mean, 5, is taken off."""
    half = with_values(values, (4000, len(values))) / np.sqrt(2)
    return np.vstack([half, -half]) + 5


def test_one_pass_keeps_small_values():
    values = np.logspace(0, -12, 25)
    result = corutv.svd(iter(np.array_split(with_values(values, (8000, 300)), 9)), 25, rng=0)
    np.testing.assert_allclose(result.s, values, rtol=1e-3)


def test_a_stream_may_reuse_its_buffer_and_mix_its_blocks(store):
    matrix = sample((210, 44), "float64")

    def blocks():
        buffer = np.empty((10, 44))
        for start in range(0, 100, 10):
            buffer[:] = matrix[start : start + 10]
            yield buffer
        yield matrix[:0]
        yield store("coo", matrix[100:150])
        yield store("pandas", matrix[150:])

    result = corutv.svd(blocks(), 44, center=True, rng=0)
    np.testing.assert_allclose(result.to_dense(), matrix, atol=1e-11)
