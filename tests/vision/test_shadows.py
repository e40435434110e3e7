import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from corutv.vision import remove_shadows


def lit(channels=()):
    """Return a matte surface under 40 lamps, and the same with a shadow and a glint in each."""
    rng = np.random.default_rng(0)
    normals = rng.normal((0, 0, 1), 0.2, (30, 36, 3))
    lamps = rng.normal((0, 0, 1), (0.3, 0.3, 0.05), (40, 3))
    shading = np.einsum("ijk,nk->nij", normals / np.linalg.norm(normals, axis=2)[..., None], lamps)
    truth = np.multiply.outer(shading, rng.uniform(110, 170, channels))
    photos = truth.copy()
    for photo, (y, x, v, u) in zip(photos, rng.integers(0, 25, (40, 4)), strict=True):
        photo[y : y + 6, x : x + 10] *= 0.2
        photo[v : v + 2, u : u + 2] = 255
    return truth, photos


@pytest.mark.parametrize("channels", [(), (3,)])
def test_shadows_and_glints_are_removed(channels):
    truth, photos = lit(channels)
    photos = np.rint(photos).astype(np.uint8)
    photos.flags.writeable = False
    result = remove_shadows(photos, rng=0)
    clean, shadows = result
    assert (clean.dtype, clean.shape, result.converged) == (np.uint8, photos.shape, True)
    assert np.sqrt(np.mean((clean - truth) ** 2)) < 0.5
    assert np.abs(clean - truth).max() < 0.1 * np.abs(photos - truth).max()
    assert_array_equal(clean + shadows, photos)
    assert result[0] is result.clean and result[1] is result.shadows


@pytest.mark.parametrize("white", [1, 255])
def test_floats_stay_floats_and_give_the_rank_of_a_matte_surface(white):
    truth, photos = lit()
    result = remove_shadows(list(photos * white / 255), rng=0)
    assert (result.clean.dtype, result.rank) == (np.float64, 3)
    assert_allclose(result.clean, truth * white / 255, atol=white / 255)


def test_a_few_photos_still_come_out_better():
    truth, photos = (images[:6] for images in lit())
    clean, _ = remove_shadows(photos, rng=0)
    assert np.linalg.norm(clean - truth) < 0.6 * np.linalg.norm(photos - truth)


def test_a_mask_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="images has 1 masked"):
        remove_shadows(np.ma.masked_equal(np.arange(60).reshape(3, 4, 5), 7), rng=0)


def test_black_photos():
    clean, shadows = remove_shadows(np.zeros((3, 4, 5), np.uint8))
    assert not clean.any() and not shadows.any()


@pytest.mark.parametrize(
    ("images", "message"),
    [
        (np.ones((9, 9)), "must have shape"),
        (np.ones((1, 9, 9)), "at least two"),
        ([np.ones((9, 9)), np.ones((9, 8))], "differing sizes"),
        (np.full((3, 9, 9), np.inf), "NaN or infinity"),
    ],
)
def test_bad_input(images, message):
    with pytest.raises(ValueError, match=message):
        remove_shadows(images)
