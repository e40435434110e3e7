"""The filters and resampling of pictures, against SciPy's and between guard pages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from corutv._kernels.vision_filters import blur, dilate, sample, shrink, warp

SHAPES = [(1, 1, 1), (2, 1, 9), (2, 9, 1), (3, 13, 151)]
MAP = np.array([[0.9, -0.2, 1.5], [0.1, 1.1, -2.25]])


def noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


def interpolated(plane, x, y):
    return ndimage.map_coordinates(plane, [y, x], order=1, mode="nearest")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("radius", [0, 1, 4])
def test_blur_and_dilate(guarded, shape, radius):
    values, size = noise(shape), (1, 2 * radius + 1, 2 * radius + 1)
    expected = ndimage.uniform_filter(values, size, mode="nearest")
    assert_allclose(blur(guarded(values), radius), expected, rtol=1e-5)
    mask = values > 0.97
    assert_array_equal(dilate(guarded(mask), radius), ndimage.maximum_filter(mask, size))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("factor", [1, 2, 3, 4])
def test_shrink_repeats_the_edge(guarded, shape, factor):
    values = noise(shape)
    padded = np.pad(values, [(0, 0), (0, -shape[1] % factor), (0, -shape[2] % factor)], "edge")
    blocks = padded.reshape(shape[0], padded.shape[1] // factor, factor, -1, factor)
    assert_allclose(shrink(guarded(values), factor), blocks.mean(axis=(2, 4)), rtol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_warp(guarded, shape):
    values = noise(shape)
    x, y = np.tensordot(MAP, [*np.indices((17, 23))[::-1], np.ones((17, 23))], 1)
    result, inside = warp(guarded(values), guarded(MAP), (17, 23))
    assert_allclose(result, [interpolated(plane, x, y) for plane in values], atol=1e-5)
    reach = np.maximum(*(abs(v - (n - 1) / 2) - n / 2 for v, n in ((y, shape[1]), (x, shape[2]))))
    assert_array_equal(inside[abs(reach) > 1e-4], reach[abs(reach) > 1e-4] < 0)


@pytest.mark.parametrize("shape", SHAPES)
def test_sample(guarded, shape):
    values, points = noise(shape), 20.0 * noise((50, 2)).astype(float) - 3
    maps = MAP + 0.1 * np.arange(shape[0])[:, None, None]
    places = maps[..., :2] @ points.T + maps[..., 2:]
    expected = [interpolated(plane, *place) for plane, place in zip(values, places, strict=True)]
    assert_allclose(sample(guarded(values), guarded(maps), guarded(points)), expected, atol=1e-5)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e300, -1e19])
def test_wild_coordinates_stay_in_the_picture(guarded, wild):
    values, matrix = guarded(noise((1, 5, 7))), np.full((2, 3), wild)
    result, inside = warp(values, matrix, (4, 6))
    assert np.isin(result, values).all()
    assert not inside.any()
    assert np.isin(sample(values, matrix[None], np.ones((3, 2))), values).all()


def test_any_layout_and_type_is_converted():
    values = np.arange(120).reshape(10, 12)[::-1, ::2].T
    assert_array_equal(blur(values, 1), blur(np.array(values, np.float32, order="C"), 1))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: blur(np.ones((3, 0)), 1), "rows and columns"),
        (lambda: blur(np.ones(3), 1), "rows and columns"),
        (lambda: dilate(np.ones((3, 3), bool), -1), "radius"),
        (lambda: shrink(np.ones((3, 3)), 0), "factor"),
        (lambda: warp(np.ones((1, 3, 3)), np.eye(2), (3, 3)), "shape"),
        (lambda: warp(np.ones((1, 3, 3)), np.eye(3), (-3, -3)), "rows"),
        (lambda: sample(np.ones((2, 3, 3)), MAP[None], np.ones((4, 2))), "shape"),
        (lambda: sample(np.ones((1, 3, 3)), MAP[None], np.ones((4, 1))), "shape"),
    ],
)
def test_bad_arguments_never_reach_a_kernel(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
