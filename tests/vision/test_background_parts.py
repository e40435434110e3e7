"""Regions against SciPy's, and registration against known motions."""

import numpy as np
import pytest
from scipy import ndimage
from vision import scenes

from corutv._kernels.vision_filters import warp
from corutv.vision._background._regions import Regions
from corutv.vision._background._shake import Tracker

SHAPES = [(1, 1, 1), (2, 1, 9), (2, 9, 1), (3, 37, 50)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("density", [0.3, 0.6, 1])
def test_regions(shape, density):
    rng = np.random.default_rng(0)
    mask, values = rng.random(shape) < density, rng.random(shape)
    within_planes = np.pad(ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
    labels, count = ndimage.label(mask, within_planes)
    numbers = np.arange(1, count + 1)
    regions = Regions(mask)
    np.testing.assert_array_equal(regions.areas, np.bincount(labels.ravel())[1:])
    means = [values[labels == number].mean() for number in numbers]
    np.testing.assert_allclose(regions.means(values), means, rtol=1e-5)
    np.testing.assert_array_equal(regions.mask(numbers % 2 == 1), labels % 2 == 1)
    rim = np.append(labels[:, [0, -1]], labels[:, :, [0, -1]])
    np.testing.assert_array_equal(regions.on_border(), np.isin(numbers, rim))


@pytest.mark.parametrize(("x", "y", "turn"), [(0, 0, 0), (0.8, -0.6, 0), (-14, 9, 0.02)])
def test_tracker_finds_the_motion_despite_exposure_and_an_object(x, y, turn):
    scene = np.moveaxis(scenes.room(shape=(200, 260)), 2, 0) / 255
    motion = np.array([[1, -turn, x], [turn, 1, y], [0, 0, 1]])
    frame = 0.6 * warp(scene, np.linalg.inv(motion), (200, 260))[0]
    frame[:, 60:140, 80:150] = 0.9
    found = Tracker(scene).locate(frame[None])[0]
    corners = np.array([[0, 259, 259], [0, 0, 199], [1, 1, 1]])
    np.testing.assert_allclose(found @ corners, motion @ corners, atol=0.25)
