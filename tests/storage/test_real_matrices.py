"""Matrices that were not made for these tests."""

import functools

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator, eigsh
from storage.answers import assert_leading_svd, lapack_values

import corutv

RANK = 10
FILES = ["bbcsport.mtx", "bcsstk13.mtx", "cells.mtx.gz", "lp_e226.mtx", "young1c.mtx"]
FILES += ["NCI60.csv", "musk_v5.mat", "smtp_v73.mat"]


@functools.lru_cache(1)
def read(path):
    if ".mtx" in path.suffixes:
        return scipy.io.mmread(path).toarray()
    if path.suffix == ".csv":
        return pd.read_csv(path).select_dtypes("number").to_numpy()
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return file["X"][:].T
    return scipy.io.loadmat(path)["X"]


@pytest.mark.parametrize("center", [False, True], ids=["plain", "centred"])
@pytest.mark.parametrize("name", FILES)
def test_values_match_lapack(data, store, name, center):
    matrix = read(data / "matrices" / name)
    values, rank = lapack_values(matrix, center), min(RANK, min(matrix.shape) - 1)
    kinds = ["csr", "memmap", "dask_grid"] if center else ["csc", "hdf5", "operator"]
    for kind in kinds:
        result = corutv.svd(store(kind, matrix), rank, center=center, rng=0)
        assert_leading_svd(result, matrix, values, rank, 0.5 if kind == "operator" else 1e-3)


@pytest.mark.parametrize("wrap", [lambda A: A, aslinearoperator], ids=["coo", "operator"])
def test_a_pattern_with_a_flat_spectrum(data, wrap):
    matrix = scipy.io.mmread(data / "matrices" / "bcspwr10.mtx")
    # It is symmetric, and too large for a quick full SVD.
    start = np.random.default_rng(0).random(matrix.shape[0])
    expected = np.sort(abs(eigsh(matrix.tocsr(), 2 * RANK, v0=start)[0]))[::-1]
    np.testing.assert_allclose(corutv.svd(wrap(matrix), RANK, rng=0).s, expected[:RANK], rtol=1e-3)
