"""Bad storage gets a message that names the cause and the place."""

import os
import threading
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import LinearOperator
from storage.answers import sample
from storage.kinds import REREADABLE, CountingReader

import corutv

pytestmark = pytest.mark.usefixtures("small_reads")
MATRIX = sample((210, 44), "float64")


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("kind", [k for k in [*REREADABLE, "stream"] if k != "operator"])
def test_a_late_nan_is_located(store, kind, value, word):
    matrix = MATRIX.copy()
    matrix[205, 40] = value
    for A, place in [(matrix, "row 205, column 40"), (matrix.T, "row 40, column 205")]:
        for options in [{}, {"center": True}, {"power_iters": 0}]:
            with pytest.raises(ValueError, match=f"{word} at {place}"):
                corutv.svd(store(kind, A), 3, **options)


@pytest.mark.usefixtures("little_memory")
def test_a_nan_in_a_band_read_in_pieces_is_located():
    matrix = sample((500, 200), "float64").copy()
    matrix[480, 190] = np.nan
    with pytest.raises(ValueError, match="NaN at row 480, column 190"):
        corutv.svd(CountingReader(matrix, (170, 70)), 3)


def test_a_nan_in_a_late_batch_of_a_stream_is_located():
    blocks = [np.ones((30000, 44)), np.ones((30000, 44))]
    blocks[1][7, 2] = np.nan
    with pytest.raises(ValueError, match="NaN at row 30007, column 2"):
        corutv.svd(iter(blocks), 3)


def failing_stream():
    yield MATRIX
    raise OSError("the disk is gone")


@pytest.mark.parametrize(
    ("blocks", "error", "message"),
    [
        (lambda: [MATRIX, MATRIX[:, 1:]], ValueError, r"block 1 .*row 210.* 43 columns.* have 44"),
        (list, ValueError, "empty stream"),
        (lambda: [MATRIX[:0]], ValueError, "empty stream"),
        (lambda: MATRIX, ValueError, "block 0 .* must be 2-D"),
        (lambda: [MATRIX, 1j * MATRIX], TypeError, "block 1 .* is complex"),
        (lambda: [MATRIX[:2]], ValueError, "rank=3 exceeds"),
        (failing_stream, OSError, "block 1 .*row 210.*the disk is gone"),
    ],
)
def test_bad_streams(blocks, error, message):
    with pytest.raises(error, match=message):
        corutv.svd(iter(blocks()), 3)


@pytest.mark.parametrize("kind", ["pandas", "polars", "lazy polars"])
@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("acb", "'c' as column 1, where the first data frame has 'b'"),
        ("abx", "'x' as column 2, .* has 'c'"),
        ("ab", "nothing as column 2, .* has 'c'"),
        ("abcd", "'d' as column 3, .* has nothing"),
    ],
)
def test_a_stream_of_frames_whose_labels_differ(kind, labels, message):
    def frame(names):
        columns = dict(zip(names, MATRIX.T, strict=False))
        made = pytest.importorskip(kind.split()[-1]).DataFrame(columns)
        return made.lazy() if "lazy" in kind else made

    with pytest.raises(ValueError, match=rf"block 2 of A \(from row 420\) has {message}"):
        corutv.svd(iter([frame("abc"), frame("abc"), frame(labels)]), 2)


def test_like_labels_and_unlabelled_blocks_are_stacked():
    A = MATRIX[:, :3]
    first, last = (pd.DataFrame(rows, columns=[1.5, np.nan, 2]) for rows in (A[:70], A[140:]))
    values = corutv.svd(iter([first, A[70:140], last]), 3, rng=0).s
    np.testing.assert_allclose(values, np.linalg.svdvals(A))


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T], ids=["tall", "wide"])
@pytest.mark.parametrize(
    ("adjoint", "error", "message"),
    [
        (lambda _: None, TypeError, "no adjoint: give it rmatvec"),
        (lambda A: lambda y: A[::-1].T @ y, ValueError, "not the adjoint"),
        (lambda A: lambda y: np.nan * A.T @ y, ValueError, "returned NaN"),
    ],
)
def test_bad_operators(matrix, adjoint, error, message):
    operator = LinearOperator(matrix.shape, matrix.__matmul__, adjoint(matrix), dtype=float)
    with pytest.raises(error, match=message):
        corutv.svd(operator, 3, rng=0)


class FailingReader(CountingReader):
    def __getitem__(self, index):
        if np.index_exp[index][0].stop > 128:
            raise RuntimeError("bad sector")
        return super().__getitem__(index)


def test_a_read_error_names_its_rows_and_leaves_no_thread():
    with pytest.raises(OSError, match=r"rows 128 to 191.*bad sector") as caught:
        corutv.svd(FailingReader(MATRIX), 3)
    assert isinstance(caught.value.__cause__, RuntimeError)
    assert not any("corutv-reader" in thread.name for thread in threading.enumerate())


def test_a_damaged_zarr_chunk(store):
    array = store("zarr", MATRIX)
    (array.store.root / "c" / "2" / "1").write_bytes(b"damaged")
    with pytest.raises(OSError, match="could not read rows 142 to 209"):
        corutv.svd(array, 3)


def test_a_damaged_hdf5_chunk(store):
    dataset = store.hdf5(MATRIX, chunks=(70, 44), compression="gzip")
    dataset.id.write_direct_chunk((140, 0), b"damaged")
    with pytest.raises(OSError, match="could not read rows 140 to 209"):
        corutv.svd(dataset, 3)


def test_a_closed_hdf5_file(store):
    dataset = store("hdf5", MATRIX)
    dataset.file.close()
    with pytest.raises(ValueError, match="file that is closed"):
        corutv.svd(dataset, 3)


def test_an_hdf5_file_in_place_of_its_dataset(store):
    with pytest.raises(TypeError, match="pass one of its arrays"):
        corutv.svd(store("hdf5", MATRIX).file, 3)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot shorten a mapped file")
def test_a_memmap_of_a_file_cut_short(store):
    mapped = store("memmap", MATRIX)
    os.truncate(Path(mapped.filename), 5000)
    with pytest.raises(OSError, match=r"could not read rows 0 to .*cut short"):
        corutv.svd(mapped, 3)


def test_a_reader_that_returns_too_few_rows():
    reader = CountingReader(MATRIX[:200])
    reader.shape = MATRIX.shape
    with pytest.raises(ValueError, match=r"rows 192 to 209.* shape \(8, 44\), not \(18, 44\)"):
        corutv.svd(reader, 3)


def test_dask_chunks_of_unknown_size():
    array = da.from_array(MATRIX, chunks=(50, 44))
    chosen = array[array[:, 0] > 0]
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        corutv.svd(chosen, 3)


def test_a_dask_data_frame():
    frame = pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame(MATRIX), npartitions=2)
    with pytest.raises(TypeError, match="to_dask_array"):
        corutv.svd(frame, 3)


@pytest.mark.parametrize("wrap", [CountingReader, da.from_array])
@pytest.mark.parametrize(
    ("array", "error", "message"),
    [
        (np.ones((4, 4, 4)), ValueError, "must be 2-D"),
        (np.ones((0, 4)), ValueError, "is empty"),
        (np.full((4, 4), "a"), TypeError, "must hold numbers"),
    ],
)
def test_arrays_that_are_not_matrices(wrap, array, error, message):
    with pytest.raises(error, match=message):
        corutv.svd(wrap(array), 1)


def test_a_sparse_tensor(store):
    with pytest.raises(TypeError, match="SciPy's CSR"):
        corutv.svd(store("torch", MATRIX).to_sparse(), 3)


@pytest.mark.parametrize("kind", ["pandas", "polars"])
def test_a_column_of_text(kind):
    frame = pytest.importorskip(kind).DataFrame({"size": [1.0, 2.0], "name": ["a", "b"]})
    with pytest.raises(TypeError, match="column 'name'"):
        corutv.svd(frame, 1)
