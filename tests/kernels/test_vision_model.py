"""The kernels of the background model, against NumPy and between guard pages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from corutv._kernels.vision_evidence import Weights, compare, weigh
from corutv._kernels.vision_model import CELL, compose, relight

SHAPES = [(1, 1, 1), (2, 1, 9), (4, 9, 1), (3, 21, 75)]
WEIGHTS = Weights(0.05, 2.5, 2, 0.3, 1.5, 3, 1.2, 0.5, -0.6, 0.15, 0.25, 0.6, 6, 0.35)


def noise(*shape):
    return np.random.default_rng(shape).random(shape, np.float32)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rank", [0, 3])
def test_compose(guarded, shape, rank):
    plate, modes = noise(*shape), noise(rank, *shape)
    coefficients = noise(5, shape[0] + 2 + rank) - 0.5
    gains, offset, bend, scores = np.split(coefficients, shape[0] + np.arange(3), axis=1)
    expected = np.tensordot(scores, modes, 1) + (1 + gains[..., None, None]) * plate
    expected += offset[..., None, None] + bend[..., None, None] * plate * (1 - plate)
    result = compose(guarded(plate), guarded(modes), guarded(coefficients))
    assert_allclose(result, expected.clip(0, 1), atol=1e-5)
    with pytest.raises(ValueError, match="shape"):
        compose(plate, modes, coefficients[:, 1:])


@pytest.mark.parametrize("shape", SHAPES)
def test_relight(guarded, shape):
    before, frame = noise(2, *shape)
    gains = 0.5 + noise(shape[0], -(-shape[1] // CELL), -(-shape[2] // CELL))
    places = (np.indices(shape[1:]) + 0.5) / CELL - 0.5
    field = [ndimage.map_coordinates(plane, places, order=1, mode="nearest") for plane in gains]
    after = np.clip((before + 0.03) * field - 0.03, 0, 1)
    old, new, level = (np.sum(x**2, axis=0) for x in (frame - before, frame - after, before + 0.03))
    background = guarded(before)
    relight(guarded(frame), background, guarded(gains), 0.03, 0.1)
    assert_allclose(background, np.where(new > 4 * old + level / 100, before, after), atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_compare(guarded, shape):
    pair = noise(2, *shape)
    frame, background = 2.0 * pair + 0.03
    seen, expected = frame.mean(axis=0), background.mean(axis=0)
    fresh, inherited = [], 0
    for axis in (2, 1):
        a, b = (np.diff(x, axis=axis, prepend=x.take([0], axis)) for x in (frame, background))
        now, before, shared = (np.mean(x, axis=0) for x in (a * a, b * b, a * b))
        fresh.append(np.minimum(now, np.mean((a - b) ** 2, axis=0)))
        inherited += fresh[-1] * shared.clip(0) / (np.sqrt(now * before) + now / 10 + 1e-20)
    stain = np.mean((frame - seen / expected * background) ** 2, axis=0)
    result = compare(guarded(pair[0]), guarded(pair[1]), 2, 0.03)
    assert_allclose(result, [seen, expected, stain, *fresh, inherited], atol=1e-4)


@pytest.mark.parametrize("shape", [shape[1:] for shape in SHAPES])
def test_weigh(guarded, shape):
    def mean(plane, side):
        return ndimage.uniform_filter(plane, side, mode="nearest")

    features, tolerances, w = noise(6, *shape) + 0.1, noise(4, *shape) / 10 + 0.01, WEIGHTS
    features[2] /= 20
    seen, expected, stain, across, down, inherited = features.astype(float)
    now = seen - mean(seen, 3)
    foreign, texture = (
        (now - seen / expected * (expected - mean(expected, 3))) ** 2,
        np.zeros(shape),
    )
    texture[1:-1, 1:-1] = (
        foreign / (foreign + now**2 / 5 + tolerances[2])
        - now**2 / (now**2 + 2 * foreign + tolerances[2])
    )[1:-1, 1:-1]
    change, loss = (seen - expected) ** 2, 1 - seen / expected
    colour = stain / (1.5 * tolerances[1] + w.tint**2 * change)
    distance = colour + change / (1.5 * tolerances[0])
    soft = w.loss_odds * (np.where(loss > 0, loss, -w.glare * loss) - w.soft_loss)
    stray = (loss - w.hard_loss) / np.where(loss > w.hard_loss, w.umbra, w.penumbra)
    shade = np.minimum(soft.clip(max=w.most_loss_odds), w.hard_odds + stray**2)
    overall, tinted = ((x - 1) / (x / w.most_odds + 1) for x in (distance, colour))
    edge = 1.5 * tolerances[3] + 0.02
    steps = [step / (edge + w.crowding * mean(step, 5)) for step in (across, down)]

    verdict = weigh(guarded(features), guarded(tolerances), 1.5, 0.02, w)
    odds = np.minimum(overall, np.maximum(tinted, shade + w.texture * mean(texture, 5)))
    assert_allclose(verdict.odds, odds, atol=1e-4)
    assert_allclose(verdict.bonds, w.least_bond + w.bond / (1 + np.square(steps)), atol=1e-4)
    assert_allclose(verdict.distances, np.sqrt(distance), atol=1e-4)
    novelty = (across + down - inherited) / (across + down + 2 * edge + change / 16)
    assert_allclose(verdict.novelty, novelty, atol=1e-4)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: compare(noise(5, 3, 3), noise(5, 3, 3), 1, 0),
        lambda: compare(noise(3, 0, 3), noise(3, 0, 3), 1, 0),
        lambda: compare(noise(3, 3, 4), noise(3, 4, 3), 1, 0),
        lambda: relight(noise(3, 9, 9), noise(3, 9, 9), noise(3, 1, 1), 0, 0),
        lambda: relight(noise(3, 8, 8), noise(3, 8, 16)[..., ::2], noise(3, 1, 1), 0, 0),
        lambda: weigh(noise(5, 3, 3), noise(4, 3, 3), 1, 0, WEIGHTS),
        lambda: weigh(noise(6, 3, 3), noise(3, 3, 3), 1, 0, WEIGHTS),
    ],
)
def test_bad_arguments_never_reach_a_kernel(attempt):
    with pytest.raises(ValueError, match="shape"):
        attempt()
