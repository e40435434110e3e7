"""Made-up pictures and tables, each with the truth that a command should recover."""

from itertools import product

import numpy as np
from PIL import Image, ImageDraw

from corutv._typing import Array

_WIDTH, _HEIGHT = 320, 240
_WALLS = [(205, 120, 95), (230, 200, 150), (140, 165, 185), (190, 185, 175), (165, 130, 150)]
# Colour, top of the body, pixels a frame, and where it starts.
_CARS = [
    ((200, 35, 35), 180, -5, 420),
    ((25, 80, 200), 212, 4, -70),
    ((250, 205, 30), 212, 6, -480),
]


def town(rng: np.random.Generator, scale: int = 1) -> Array:
    """Draw houses along an empty road."""
    sky = np.linspace((105, 160, 230), (240, 235, 225), _HEIGHT)[:, None].repeat(_WIDTH, axis=1)
    zoom = 2 * scale
    image = Image.fromarray(sky.astype(np.uint8)).resize((zoom * _WIDTH, zoom * _HEIGHT))
    pen = ImageDraw.Draw(image)

    def box(left: int, top: int, width: int, height: int, fill: tuple[int, ...]) -> None:
        pen.rectangle([zoom * v for v in (left, top, left + width, top + height)], fill)

    pen.ellipse([zoom * v for v in (262, 10, 294, 42)], (255, 240, 190))
    for index, left in enumerate(range(2, _WIDTH, 46)):
        top = int(rng.integers(45, 105))
        box(left, top, 42, 160 - top, _WALLS[index % len(_WALLS)])
        roof = [(left - 2, top), (left + 21, top - 14), (left + 44, top)]
        pen.polygon([(zoom * x, zoom * y) for x, y in roof], (105, 65, 55))
        for x, y in product(range(left + 5, left + 36, 12), range(top + 7, 146, 17)):
            box(x, y, 7, 10, (255, 230, 160) if rng.random() < 0.25 else (55, 70, 95))
    box(0, 160, _WIDTH, 10, (175, 175, 170))
    box(0, 170, _WIDTH, 70, (105, 107, 112))
    for left in range(6, _WIDTH, 36):
        box(left, 202, 20, 2, (235, 235, 225))
    return np.asarray(image.reduce(2))


def street(rng: np.random.Generator, count: int = 125) -> tuple[Array, Array]:
    """Return noisy frames of cars under drifting light, and masks of where the cars are."""
    scene = town(rng)
    frames = np.empty((count, *scene.shape), np.uint8)
    masks = np.empty(frames.shape[:3], bool)
    for index in range(count):
        layer = Image.new("RGBA", (_WIDTH, _HEIGHT))
        pen = ImageDraw.Draw(layer)
        for colour, y, speed, start in _CARS:
            x = start + speed * index
            pen.rounded_rectangle((x + 12, y - 12, x + 46, y + 4), 6, colour)
            pen.rounded_rectangle((x, y, x + 60, y + 14), 4, colour)
            pen.rectangle((x + 18, y - 8, x + 40, y - 1), (200, 230, 250))
            for wheel in (x + 7, x + 41):
                pen.ellipse((wheel, y + 8, wheel + 12, y + 20), (15, 15, 15))
        cars = np.asarray(layer)
        masks[index] = cars[..., 3] > 0
        frame = np.where(masks[index, ..., None], cars[..., :3], scene).astype(np.float32)
        frame *= 0.92 + 0.08 * np.cos(index / 25)
        frame += 2 * rng.standard_normal((_HEIGHT, _WIDTH, 1), np.float32)
        frames[index] = frame.clip(0, 255)
    return frames, masks


def relief(rng: np.random.Generator, count: int = 40, size: int = 128) -> tuple[Array, Array]:
    """Return photos of glossy studs, lit through twigs, and the same without shadow or glare."""
    y, x = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    studs = [(0, 0, 0.36), *((0.66 * np.cos(a), 0.66 * np.sin(a), 0.2) for a in np.r_[:6] * 1.047)]
    height = sum(r * np.exp(-(((x - a) ** 2 + (y - b) ** 2) / r**2) * 2) for a, b, r in studs)
    slopes = np.gradient(0.7 * np.asarray(height), 2 / size)
    normals = np.dstack([-slopes[1], -slopes[0], np.ones_like(x)])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    paint = 185 + 22 * np.sign(np.sin(9 * np.hypot(x, y)))
    photos, truth = [], []
    for turn, lean, twig, offset in rng.uniform(
        (0, 0.2, 0, -0.8), (6.3, 0.8, 6.3, 0.8), (count, 4)
    ):
        lamp = np.array([np.sin(lean) * np.cos(turn), np.sin(lean) * np.sin(turn), np.cos(lean)])
        halfway = (lamp + np.eye(3)[2]) / np.linalg.norm(lamp + np.eye(3)[2])
        matte = paint * (0.1 + 0.9 * (normals @ lamp).clip(0))
        glare = 110 * (normals @ halfway).clip(0) ** 600
        shaded = np.abs(x * np.cos(twig) + y * np.sin(twig) + height - offset) < 0.09
        photos.append(np.where(shaded, 0.25 * matte, matte + glare))
        truth.append(matte)
    return np.rint(photos).clip(0, 255).astype(np.uint8), np.array(truth)


def weather(rng: np.random.Generator) -> Array:
    """Return a year of daily temperatures at 40 stations: a mean, three patterns and noise."""
    day = np.arange(365)
    fronts = np.convolve(rng.standard_normal(371), np.hanning(7), "valid")
    patterns = np.column_stack([-np.cos(day / 58.1), np.sin(day / 58.1), fronts, np.ones(365)])
    stations = rng.normal((9, 0, 0, 11), (2.5, 2, 0.8, 3), (40, 4))
    return patterns @ stations.T + 0.2 * rng.standard_normal((365, 40))
