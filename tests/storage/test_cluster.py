"""Dask's schedulers, and two worker processes on loopback."""

import os
import time
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, wait
from storage.answers import assert_leading_svd, lapack_values, sample, true_error, with_values

import corutv

pytestmark = pytest.mark.filterwarnings("ignore:Sending large graph")
MATRIX = sample((4000, 400), "float64")
VALUES = lapack_values(MATRIX)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        # Stealing would move a chunk now and then, whatever the graph.
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def spread(matrix, chunks):
    """`matrix` in the workers' memory, with the means to make lost chunks again."""
    array = da.from_array(matrix, chunks=chunks).map_blocks(np.copy).persist()
    wait(array)
    return array


@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
@pytest.mark.parametrize("chunks", [(1000, 400), (1000, 200)], ids=["rows", "grid"])
def test_chunks_stay_where_they_are(client, chunks, step):
    matrix = MATRIX.transpose((0, 1)[::step])
    array = spread(matrix, chunks[::step])
    assert len({held[0] for held in client.who_has(array).values()}) == 2
    result = corutv.svd(array, 4, power_iters=2, oversample=2, rng=0)
    assert all(len(held) == 1 for held in client.who_has(array).values())
    assert isinstance(result.U, da.Array if step == 1 else np.ndarray)
    assert isinstance(result.Vh, np.ndarray)
    assert_leading_svd(corutv.svd(array, 8, rng=0), matrix, VALUES, 8)


def test_chunks_stay_even_when_their_worker_is_busy(client):
    first, second = client.nthreads()
    halves = [
        da.from_array(half, chunks=(1000, 200)).map_blocks(np.copy) for half in np.hsplit(MATRIX, 2)
    ]
    placed = [client.persist(h, workers=[w]) for h, w in zip(halves, (first, second), strict=True)]
    # One worker has a quarter of the other's chunks, so it is always the less busy.
    array = da.hstack([placed[0], placed[1].rechunk((1000, 50))]).persist()
    wait(array)
    before = client.who_has(array)
    corutv.svd(array, 4, power_iters=2, oversample=2, rng=0)
    assert all(set(held) <= set(before[key]) for key, held in client.who_has(array).items())


def test_tol_and_errors_on_a_cluster(client):
    matrix = with_values(0.5 ** np.arange(60), (400, 60))
    result = corutv.svd(spread(matrix, (150, 25)), tol=1e-12, center=True, rng=0)
    assert true_error(result, matrix) <= 1e-12
    matrix[390, 55] = np.nan
    with pytest.raises(ValueError, match="NaN at row 390, column 55"):
        corutv.svd(spread(matrix, (150, 25)), 3)


def lose_a_worker(client, array):
    """End a worker that holds part of `array`. Its nanny then starts an empty one."""
    victim = next(held[0] for held in client.who_has(array).values() if held)
    client.run(
        lambda dask_worker: dask_worker.loop.call_later(0.02, os._exit, 1) and None,
        workers=[victim],
    )
    deadline = time.monotonic() + 30
    while victim in client.nthreads():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_worker_lost_between_passes(client):
    array, passes = spread(MATRIX, (1000, 200)), []

    def after_pass(progress):
        passes.append(progress.iteration)
        if progress.iteration == 1:
            lose_a_worker(client, array)

    assert_leading_svd(corutv.svd(array, 8, callback=after_pass, rng=0), MATRIX, VALUES, 8)
    assert len(passes) > 1


def exit_once(fuse, chunk, block_id=None):
    if block_id == (3, 0) and fuse.exists():
        fuse.unlink()
        os._exit(1)
    return chunk


def test_a_worker_lost_within_the_last_pass(client, tmp_path):
    fuse = tmp_path / "fuse"
    array = da.from_array(MATRIX, chunks=(1000, 400))
    array = array.map_blocks(partial(exit_once, fuse), meta=MATRIX[:0, :0])

    def arm(progress):
        if progress.iteration == 2:
            fuse.touch()

    options = {"power_iters": 2, "rng": 0}
    result, expected = (
        corutv.svd(array, 8, callback=arm, **options),
        corutv.svd(MATRIX, 8, **options),
    )
    assert not fuse.exists()
    np.testing.assert_allclose(result.U.compute(), expected.U, atol=1e-9)


def test_a_worker_lost_before_u_is_computed(client):
    result = corutv.svd(spread(MATRIX, (1000, 400)), 8, rng=0)
    lose_a_worker(client, result.U)
    assert_leading_svd(result, MATRIX, VALUES, 8)


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_local_schedulers(scheduler):
    matrix = sample((210, 44), "float64")
    array = da.from_array(matrix, chunks=((0, 3, 100, 0, 107), (1, 43)))
    with dask.config.set(scheduler=scheduler, num_workers=1 + (scheduler == "threads")):
        result = corutv.svd(array, 6, power_iters=0, oversample=38, rng=0)
    with dask.config.set(scheduler="synchronous"):
        assert_leading_svd(result, matrix, lapack_values(matrix), 6)
