import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from corutv.vision import approximate_image


@pytest.fixture
def photo():
    walk = np.random.default_rng(0).normal(size=(80, 110, 3)).cumsum(0).cumsum(1)
    return np.rint(255 * (walk - walk.min()) / np.ptp(walk)).astype(np.uint8)


def best(image, rank):
    U, s, Vh = np.linalg.svd(image.reshape(len(image), -1).astype(float), full_matrices=False)
    return ((U[:, :rank] * s[:rank]) @ Vh[:rank]).reshape(image.shape)


@pytest.mark.parametrize("channels", [0, slice(1), slice(3)])
def test_matches_lapack(photo, channels):
    image = photo[..., channels]
    image.flags.writeable = False
    result = approximate_image(image, 6, rng=0)
    assert (result.shape, result.dtype, result.rank) == (image.shape, np.uint8, 6)
    assert np.abs(result - best(image, 6).clip(0, 255)).max() < 1
    squares = (result - image.astype(float)) ** 2
    assert result.psnr == pytest.approx(10 * np.log10(255**2 / squares.mean()))
    assert result.error == pytest.approx(np.sqrt(squares.sum()) / np.linalg.norm(image))
    assert result.storage_saved == pytest.approx(
        1 - sum(f.size for f in result.factors) / image.size
    )


@pytest.mark.parametrize(
    ("dtype", "white"),
    [(np.uint8, 255), (np.uint16, 65535), (int, 255), (np.float32, 1), (float, 255), (bool, 1)],
)
def test_black_and_white_is_clipped_and_does_not_wrap(dtype, white):
    y, x = np.mgrid[:50, :60]
    image = ((np.hypot(y - 20, x - 25) < 17) * white).astype(dtype)
    exact = best(image, 3)
    assert exact.min() < -0.05 * white and exact.max() > 1.05 * white
    result = approximate_image(image, 3, rng=0)
    assert result.dtype == dtype
    assert_allclose(
        result, exact.clip(0, white), atol=0.01 * white + 0.5 * (result.dtype.kind != "f")
    )


@pytest.mark.parametrize("tol", [0.1, 0.02, 0.006, 0.003, 0.001])
def test_tol_holds_after_rounding(photo, tol):
    result = approximate_image(photo, tol=tol, rng=0)
    assert result.error <= tol
    errors = (np.linalg.norm(best(photo, k).round().clip(0, 255) - photo) for k in range(1, 81))
    least = next(k for k, error in enumerate(errors, 1) if error <= tol * np.linalg.norm(photo))
    assert result.rank <= 1.25 * least + 1


def test_full_rank_is_exact(photo):
    result = approximate_image(photo, 80, rng=0)
    assert_array_equal(result, photo)
    assert result.psnr == np.inf
    assert result.storage_saved < 0


def test_the_result_is_an_array(photo):
    result = approximate_image(photo, 4, rng=0)
    assert Image.fromarray(result).size == (110, 80)
    assert type(result[:5]) is type(result / 255) is np.ndarray
    assert type(result.mean()) is np.float64
    assert pickle.loads(pickle.dumps(result)).psnr == result.psnr
    assert_array_equal(approximate_image(Image.fromarray(photo), 4, rng=0), result)


@pytest.mark.parametrize(
    ("image", "arguments", "error", "message"),
    [
        (np.ones(5), {"rank": 1}, ValueError, "must have shape"),
        (np.ones((3, 9, 9)), {"rank": 1}, ValueError, "1 to 4 channels"),
        (np.ones((0, 9)), {"rank": 1}, ValueError, "at least one pixel"),
        (np.full((4, 4), np.nan), {"rank": 1}, ValueError, "NaN"),
        ("photo.png", {"rank": 1}, TypeError, "array of real numbers"),
        (np.ones((4, 5)), {"rank": 5}, ValueError, "from 1 to 4"),
        (np.ones((4, 5)), {"rank": 1.5}, TypeError, "integer"),
        (np.ones((4, 5)), {"tol": 2}, ValueError, "below 1"),
        (np.ones((4, 5)), {}, (ValueError, TypeError), "rank"),
    ],
)
def test_bad_input(image, arguments, error, message):
    with pytest.raises(error, match=message):
        approximate_image(image, **arguments)
