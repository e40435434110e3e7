"""Sparse matrices in a file, and the AnnData objects that hold them."""

import h5py
import numpy as np
import pytest
import scipy.sparse
from storage.answers import assert_leading_svd, lapack_values, sample

import corutv

formats = pytest.mark.parametrize("format", ["csr", "csc"])


class Backed:
    """What AnnData shows of a sparse matrix on disk, counting the reads of each line."""

    def __init__(self, matrix, format):
        self.matrix = scipy.sparse.coo_array(matrix).asformat(format)
        self.shape, self.dtype, self.format = matrix.shape, matrix.dtype, format
        self.group = {"indptr": self.matrix.indptr, "indices": self.matrix.indices}
        self.reads, self.requests = np.zeros(matrix.shape, int), 0

    def __getitem__(self, index):
        part = self.matrix[index]
        across = int(self.format == "csr")
        assert part.shape[across] == self.shape[across], "a read across the compressed axis"
        self.reads[index] += 1
        self.requests += 1
        return part


@pytest.fixture
def room_for_half(monkeypatch):
    monkeypatch.setattr("corutv._operators.layout.KEPT_BYTES", 200_000)
    monkeypatch.setattr("corutv._operators.layout.SPARSE_RUN_BYTES", 50_000)


@formats
@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
def test_a_matrix_that_fits_is_read_once(format, step):
    matrix = sample((400, 130)[::step], "float64")
    source = Backed(matrix, format)
    result = corutv.svd(source, 6, center=True, rng=0)
    assert_leading_svd(result, matrix, lapack_values(matrix, True), 6)
    assert result.passes == source.requests == 1


@formats
@pytest.mark.usefixtures("room_for_half")
@pytest.mark.parametrize("dtype", ["float32", "complex128"])
@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
def test_a_larger_one_is_read_in_runs_and_the_first_are_kept(format, step, dtype):
    matrix = sample((400, 130)[::step], dtype)
    source = Backed(matrix, format)
    result = corutv.svd(source, 6, center=True, rng=0)
    assert_leading_svd(result, matrix, lapack_values(matrix, True), 6)
    assert source.reads[0, 0] == 1 < source.reads[-1, -1]
    assert result.passes == np.ceil(source.reads.mean())
    assert source.requests <= 20 * source.reads.max()


@formats
@pytest.mark.usefixtures("room_for_half")
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(("dtype", "offset"), [("float32", 0), ("complex128", 0), ("float32", 1e4)])
def test_lanczos_on_centred_runs(monkeypatch, format, dtype, offset, scale):
    monkeypatch.setattr("corutv._operators.disk._LARGEST_GRAM", 0)
    matrix = sample((300, 200), dtype) + offset * (np.arange(200) == 7).astype(dtype)
    result = corutv.svd(Backed(matrix, format), 4, center=True, scale=scale, rng=0)
    assert "Lanczos" in result.route
    assert "coarse" not in result.route
    scaled = matrix / result.scale.astype(float) if scale else matrix
    np.testing.assert_allclose(result.s, lapack_values(scaled, True)[:4], 1e-4)


@formats
@pytest.mark.usefixtures("room_for_half")
def test_gaps_are_located_or_filled(format):
    matrix = sample((400, 130), "float64").copy()
    matrix[390, 120] = matrix[395, 125] = np.nan
    with pytest.raises(ValueError, match="NaN at row 390, column 120"):
        corutv.svd(Backed(matrix, format), 3)
    options = {"center": True, "scale": True, "missing": "mean", "rng": 0}
    found, expected = (corutv.svd(A, 3, **options) for A in (Backed(matrix, format), matrix))
    np.testing.assert_allclose(found.s, expected.s, 1e-4)


@formats
def test_a_matrix_without_entries(format):
    assert not corutv.svd(Backed(np.zeros((9, 5)), format), 2).s.any()


def test_a_closed_file(tmp_path):
    source = Backed(np.eye(3), "csr")
    with h5py.File(tmp_path / "closed.h5", "w") as file:
        source.group = file.create_group("X")
    with pytest.raises(ValueError, match="file that is closed"):
        corutv.svd(source, 1)


def test_an_object_with_a_shape_but_no_numbers_is_refused_unread():
    class Endless:
        shape = (300, 200)

        def __len__(self):
            return 300

        def __getitem__(self, index):
            raise AssertionError("it was indexed")

    with pytest.raises(TypeError, match="Endless, which cannot be read"):
        corutv.svd(Endless(), 1)


@formats
@pytest.mark.usefixtures("room_for_half")
@pytest.mark.filterwarnings("ignore:::anndata", "ignore:::zarr")
def test_anndata_in_memory_and_backed(tmp_path, format):
    anndata, zarr = pytest.importorskip("anndata"), pytest.importorskip("zarr")
    matrix = sample((400, 130), "float32")
    cells = anndata.AnnData(scipy.sparse.csr_matrix(matrix).asformat(format))
    cells.write_h5ad(tmp_path / "cells.h5ad")
    cells.write_zarr(tmp_path / "cells.zarr")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    stored = anndata.io.sparse_dataset(zarr.open(tmp_path / "cells.zarr", mode="r")["X"])
    blocks = (backed[start : start + 100] for start in range(0, 400, 100))
    for A in (cells, anndata.AnnData(matrix.copy()), backed, backed.X, stored, blocks):
        result = corutv.svd(A, 6, center=True, rng=0)
        assert_leading_svd(result, matrix, lapack_values(matrix, True), 6)
    backed.file.close()
    with pytest.raises(ValueError, match="AnnData object without X"):
        corutv.svd(anndata.AnnData(shape=(4, 3)), 1)
