"""Reads follow the chunks, overlap with computing and hold little memory."""

import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from storage.answers import assert_leading_svd, lapack_values, sample, true_error, with_values
from storage.kinds import CountingReader

import corutv
from corutv._operators import as_operator


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
@pytest.mark.parametrize(
    ("chunks", "reads_per_sweep"),
    [((1, 200), 1), ((70, 200), 1), ((45, 30), 1), ((500, 1), 1), ((170, 70), 2)],
    ids=str,
)
def test_reads_are_whole_chunks_within_the_limit(chunks, reads_per_sweep, step):
    shape, chunks = (500, 200)[::step], chunks[::step]
    matrix = sample(shape, "float64")
    reader = CountingReader(matrix, chunks)
    assert corutv.svd(reader, 5, power_iters=2, rng=0).passes == 3 * reads_per_sweep
    assert (reader.reads == 3 * reads_per_sweep).all()
    for index in reader.requests:
        assert matrix[index].nbytes <= 1 << 18
        for part, chunk, length in zip(np.index_exp[index], chunks, shape, strict=False):
            assert part.start % chunk == 0
            assert part.stop % chunk == 0 or part.stop == length


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
@pytest.mark.parametrize("chunks", [(500, 1), (170, 70)], ids=["columns", "large"])
def test_awkward_chunks_give_the_same_answers(chunks, step):
    matrix = sample((500, 200)[::step], "complex64")
    for rank, center in [(5, False), (5, True), (195, True)]:
        reader = CountingReader(matrix, chunks[::step])
        result = corutv.svd(reader, rank, center=center, rng=0)
        assert_leading_svd(result, matrix, lapack_values(matrix, center), rank, 1e-2)
        assert reader.reads.max() == result.passes
    for decay in (0.7, 0.95):
        matrix = with_values(decay ** np.arange(200), matrix.shape)
        result = corutv.svd(CountingReader(matrix, chunks[::step]), tol=1e-12, rng=0)
        assert true_error(result, matrix) <= 1e-12
        assert result.rank <= min(200, 1.1 * np.log(1e-12) / np.log(decay) + 2)


@pytest.mark.usefixtures("small_reads")
def test_the_next_band_is_read_while_one_is_in_use():
    second_read = threading.Event()

    class Reader(CountingReader):
        def __getitem__(self, rows):
            if rows.start:
                second_read.set()
            return super().__getitem__(rows)

    operator = as_operator(Reader(sample((210, 44), "float64")))
    assert operator.reduce(lambda _: second_read.wait(timeout=20), min)


def test_only_two_bands_are_held(store, monkeypatch):
    monkeypatch.setattr("corutv._operators.layout.READ_BYTES", 1 << 20)
    dataset = store("hdf5", np.random.default_rng(0).random((20000, 200)))
    tracemalloc.start()
    try:
        corutv.svd(dataset, 2, power_iters=1, oversample=2, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < dataset.nbytes / 6


def resident_bytes(path):
    """How much of the file at `path` this process has mapped and resident."""
    own = Path("/proc/self/smaps").read_text().partition(str(path))[2]
    return 1024 * int(own.partition("Rss:")[2].split()[0])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("view", [lambda A: A, np.transpose, np.asarray, lambda A: A[::-2, 3:]])
@pytest.mark.parametrize("kind", ["memmap", "memmap_fortran"])
def test_a_memmap_leaves_no_pages_resident(store, kind, view):
    matrix = np.tile(sample((600, 200), "float64"), (20, 1))
    mapped = store(kind, matrix)
    result, expected = (corutv.svd(view(A), 2, power_iters=0, rng=0) for A in (mapped, matrix))
    assert resident_bytes(mapped.filename) < matrix.nbytes / 20
    np.testing.assert_allclose(result.s, expected.s)


@pytest.mark.parametrize("mode", ["r+", "c"])
def test_unsaved_changes_to_a_memmap_are_used_and_kept(tmp_path, mode):
    matrix, path = sample((210, 44), "float64"), tmp_path / "raw"
    path.write_bytes(bytes(5000 + matrix.nbytes))
    mapped = np.memmap(path, ">f8", mode, 5000, matrix.shape)
    mapped[:] = matrix
    assert_leading_svd(corutv.svd(mapped, 4, rng=0), matrix, lapack_values(matrix), 4)
    np.testing.assert_array_equal(mapped, matrix)
