"""Reading through a transform, column moments, and the checks before a pointer crosses over."""

import itertools

import numpy as np
import pytest
import scipy.sparse

from corutv._kernels import dense, library, sparse
from corutv._kernels.matrix import Matrix
from corutv._kernels.transform import Transform

SHAPES = list(itertools.product([1, 6, 37, 530], [1, 19, 530]))


def gapped(rng, shape, source, gap):
    """The stored matrix, and the same with NaN in its gaps."""
    values = np.where(rng.random(shape) < 0.2, np.nan, rng.integers(0, 100, shape))
    stored = np.nan_to_num(values, nan=np.nan if gap is None else -1).astype(source)
    return np.ma.masked_array(stored, np.isnan(values)) if gap == "mask" else stored, values


def both_orders(matrix, guarded):
    for turn in (lambda array: array, np.transpose):
        data = turn(guarded(turn(np.ma.getdata(matrix))))
        masked = np.ma.isMaskedArray(matrix)
        yield np.ma.masked_array(data, turn(guarded(turn(matrix.mask)))) if masked else data


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("source", "gap"), [("f8", None), ("f4", None), ("i1", -1), ("i2", "mask")]
)
class TestGaps:
    @pytest.mark.parametrize("work", ["f4", "f8"])
    def test_read(self, guarded, source, gap, axis, work):
        rng = np.random.default_rng(0)
        for shape in SHAPES:
            stored, values = gapped(rng, shape, source, gap)
            terms = 100 * rng.random((3, shape[axis]))
            shift, factor, fill = np.expand_dims(terms, 2 - axis)
            expected = (np.where(np.isnan(values), fill, values) - shift) * factor / 4
            transform = Transform(*terms, axis, 0.25, None if gap == "mask" else gap)
            np.testing.assert_array_equal(transform.apply(values), expected)
            for view in both_orders(stored, guarded):
                found = Matrix(view, transform, work).read(slice(shape[0] // 3, None))
                np.testing.assert_allclose(
                    found, expected[shape[0] // 3 :], rtol=4 * np.finfo(work).eps
                )

    def test_moments(self, guarded, source, gap, axis):
        rng = np.random.default_rng(1)
        for shape in SHAPES:
            stored, values = gapped(rng, shape, source, gap)
            lines = values.T if axis else values
            pivots = lines[np.arange(len(lines)), np.isnan(lines).argmin(axis=1)]
            offsets = lines - pivots[:, None]
            sums = np.nansum([offsets * 0 + 1, offsets, offsets**2, abs(offsets)], axis=2)
            for view in both_orders(stored, guarded):
                found = Matrix(
                    view, Transform(gap_code=None if gap == "mask" else gap), float
                ).moments(axis)
                np.testing.assert_array_equal(found, [pivots, *sums])


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_moments_of_stored_entries(guarded, form, axis):
    rng = np.random.default_rng(2)
    full = rng.integers(3, size=(700, 900)) * gapped(rng, (700, 900), "f4", None)[0]
    matrix = scipy.sparse.csr_array(full).asformat(form)
    for name in ("data", "indices", "indptr"):
        setattr(matrix, name, guarded(getattr(matrix, name)))
    pivots, counts, sums, *_ = np.stack(sparse.Sparse(matrix).moments(axis), axis=1)
    np.testing.assert_array_equal(counts.sum(0), (full > 0).sum(1 - axis))
    np.testing.assert_array_equal(np.nansum(pivots * counts + sums, 0), np.nansum(full, 1 - axis))


def test_terms_beyond_single_precision_are_applied_in_double():
    tiny = np.full((2, 20), 2.0**-140, np.float32)
    assert (Matrix(tiny, Transform(scale=2.0**140), "f4").read() == 1).all()


UNREADABLE = {
    "no contiguous axis": np.ones((8, 8))[::2, ::2],
    "reversed": np.ones((8, 8))[::-1],
    "broadcast": np.broadcast_to(np.ones(8), (8, 8)),
    "misaligned": np.zeros(513, "u1")[1:].view(float).reshape(8, 8),
    "swapped bytes": np.ones((8, 8), np.dtype(float).newbyteorder()),
    "complex": np.ones((8, 8), complex),
    "half": np.ones((8, 8), "f2"),
    "a mask in another order": np.ma.masked_array(np.ones((8, 8)), np.eye(8, dtype=bool).T),
    "empty": np.ones((0, 8)),
    "vector": np.ones(8),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_arrays_that_kernels_cannot_read_are_refused(name):
    with pytest.raises(ValueError, match="cannot read"):
        Matrix(UNREADABLE[name], Transform(), float)


def test_operands_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="broadcast"):
        Matrix(np.ones((8, 5)), Transform(np.ones(8)), float)
    matrix = Matrix(np.ones((8, 5)), Transform(), float)
    with pytest.raises(ValueError, match="5 rows"):
        dense.sweep(matrix, np.ones((8, 2)), forward=True, backward=False)
    with pytest.raises(TypeError, match="float32"):
        dense.sweep(matrix, np.ones((5, 2), "f4"), forward=True, backward=False)
    for array in (np.ones((5, 8)).T, np.ones((8, 5), "f4"), np.ones((8, 4))):
        with pytest.raises(ValueError, match="contiguous"):
            library.pointer(array, float, (8, 5))
    with pytest.raises(ValueError, match="writable"):
        library.pointer(np.frombuffer(bytes(8)), float, (1,), written=True)


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("indices", [0, 1, 3]),
        ("indices", [0, -1, 2]),
        ("indices", [0, 1]),
        ("indices", [0.0, 1.0, 2.0]),
        ("indptr", [0, 2, 1, 3]),
        ("indptr", [0, 1, 2, 4]),
        ("indptr", [-1, 1, 2, 3]),
        ("indptr", [0, 1, 3]),
        ("data", [1.0, 1.0]),
    ],
)
def test_sparse_indices_that_point_outside_are_refused(form, name, values):
    matrix = scipy.sparse.eye_array(3, format=form)
    setattr(matrix, name, np.array(values))
    with pytest.raises(ValueError, match="malformed"):
        sparse.Sparse(matrix)
