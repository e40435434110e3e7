"""Image reconstruction. A drawn gear and a photograph stand in for the paper's gear."""

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageOps

from corutv import reference
from corutv._typing import Array
from experiments.run import Run

SHOWN_RANKS = (20, 90)


def draw_gears(height: int, width: int) -> Array:
    """Return two meshing, shaded gears as grey levels from 0 to 1."""
    y, x = np.mgrid[:height, :width] / height
    picture = 0.9 - 0.2 * y
    for centre, radius, teeth in (0.53 + 0.5j, 0.4, 24), (1.2 + 0.42j, 0.27, 16):
        offset = x + 1j * y - centre
        r, angle = np.abs(offset) / radius, np.angle(offset)
        inside = (r > 0.15) & (r < 1 + 0.025 / radius * np.clip(2 * np.sin(teeth * angle), -1, 1))
        window = (r > 0.35) & (r < 0.72) & (np.cos(5 * angle) > -0.3)
        metal = 0.35 + 0.15 * np.cos(2 * angle + 1) + 0.04 * np.sin(60 * r)
        picture = np.where(inside & ~window, metal, picture)
    return picture


def reconstructions(A: Array, rank: int, svd: tuple[Array, Array, Array]) -> dict[str, Array]:
    Q, R, pivots = reference.qrcp(A, rank)
    results = {"QRCP": Q @ R[:, np.argsort(pivots)]}
    for q in (0, 1, 2):
        factors = reference.cor_utv(A, rank, power_iters=q, rng=0)
        results[f"CoR-UTV, q = {q}"] = reference.truncate(*factors, rank)
    U, s, Vh = svd
    return results | {"SVD": (U[:, :rank] * s[:rank]) @ Vh[:rank]}


def compare(run: Run) -> None:
    width, height = (160, 100) if run.quick else (1280, 804)
    pictures = {"gears": draw_gears(height, width)}
    if path := run.find("images/flower.jpg", "Reconstruction of a photograph"):
        with Image.open(path) as photograph:
            pictures["flower"] = (
                np.asarray(ImageOps.fit(photograph.convert("L"), (width, height))) / 255
            )

    rows = []
    for name, A in pictures.items():
        run.say(f"  {name}")
        svd = np.linalg.svd(A, full_matrices=False)
        figure = Figure(figsize=(11, 3.3), layout="constrained")
        for rank, panels in zip(SHOWN_RANKS, figure.subplots(2, 5), strict=True):
            row = {"Image": name, "Rank": rank}
            for (method, B), axes in zip(
                reconstructions(A, rank, svd).items(), panels, strict=True
            ):
                row[method] = f"{np.linalg.norm(A - B) / np.linalg.norm(A):.2%}"
                axes.imshow(B, cmap="gray", vmin=0, vmax=1)
                axes.set_title(f"{method}, rank {rank}", fontsize=9)
                axes.set_axis_off()
            rows.append(row)
        run.write_figure(f"image-{name}", figure)
    run.write_table("image", rows)
