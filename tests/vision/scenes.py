"""Synthetic scenes whose background and foreground are known."""

import numpy as np
from scipy import ndimage

from benchmarks.clips import FOREGROUND, Clip

SHAPE = (96, 128)


def texture(shape, blur, seed):
    """Smooth noise of unit deviation."""
    field = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), blur, mode="wrap"
    )
    return field / field.std()


def room(seed=0, shape=SHAPE):
    """A colour picture with broad patches and fine grain."""
    patches = texture((*shape, 3), (9, 9, 0.7), seed)
    return (130 + 22 * patches + 9 * texture(shape, 1.2, seed + 1)[..., None]).clip(40, 215)


def still(count, plate=None):
    return np.repeat((room() if plate is None else plate)[None], count, axis=0)


def water(count):
    ripples = texture((count, *SHAPE), (1.5, 1, 5), 2)
    return np.array([70, 110, 140]) + 18 * ripples[..., None]


def foliage(count):
    """Dark leaves against the sky, swaying by a few pixels in gusts."""
    leaves = (texture(SHAPE, 1.3, 3) > 0.2).astype(float)
    y, x = np.indices(SHAPE)
    dy, dx = (1.5 * texture((count, *SHAPE), (2, 14, 14), seed) for seed in (4, 5))
    cover = ndimage.map_coordinates(leaves, [y + dy, x + dx], order=1, mode="reflect")[..., None]
    return cover * np.array([40, 80, 35]) + (1 - cover) * np.array([175, 200, 230])


def crossing(count):
    """Positions, as shares of the width, of someone who walks across."""
    return np.linspace(0.05, 0.95, count)


def figure(position, shape=SHAPE, size=(0.25, 0.08)):
    y, x = np.indices(shape) / np.array(shape)[:, None, None]
    return ((y - 0.5) / size[0]) ** 2 + ((x - position) / size[1]) ** 2 < 1


def film(backgrounds, positions, *, noise=2.0, size=(0.25, 0.08), colour=(170, 30, 40)):
    """Put a striped figure at each position (NaN for nowhere), and add the sensor's noise."""
    shape = backgrounds.shape[1:3]
    masks = np.array([figure(position, shape, size) for position in positions])
    clothes = np.array(colour) + 15 * np.sin(np.arange(shape[0]) / 2)[:, None, None]
    frames = np.where(masks[..., None], clothes, backgrounds)
    return Clip(sensed(frames, noise), masks * np.uint8(FOREGROUND))


def sensed(frames, noise=2.0, seed=6):
    grain = noise * np.random.default_rng(seed).standard_normal(frames.shape, np.float32)
    return (frames + grain).round().clip(0, 255).astype(np.uint8)


def walk(count=40, **options):
    return film(still(count), crossing(count), **options)


def pool_of_light(position):
    y, x = np.indices(SHAPE) / SHAPE[1]
    return np.exp(-((y - 0.35) ** 2 + (x - position) ** 2) / 0.08)[..., None]


def thermal(fault=None, warmth=1200, count=40):
    """Counts from 29300 to 29600, with a warmer figure."""
    rng, grey = np.random.default_rng(0), room().mean(axis=2)
    masks = np.array([figure(position) for position in crossing(count)])
    frames = 29300 + 300 * (grey - grey.min()) / np.ptp(grey) + warmth * masks
    frames = rng.normal(frames, 5).round().astype(np.uint16)
    if fault == "dead pixel":
        frames[:, 15, 20] = 0
    if fault == "telemetry":
        frames[:, :2] = rng.integers(0, 2**16, frames[:, :2].shape)
    return Clip(frames, masks * np.uint8(FOREGROUND))


def travelling(pan, zoom):
    """A hundred grey frames, in which the camera starts to move after the first forty."""
    wide = room(shape=(96, 400)).mean(axis=2)
    y, x = np.indices(SHAPE)
    views = [
        [48 + (y - 48) / (1 + zoom * t), 64 + pan * t + (x - 64) / (1 + zoom * t)]
        for t in np.arange(-39, 61).clip(0)
    ]
    return sensed(np.array([ndimage.map_coordinates(wide, view, order=1) for view in views]))
