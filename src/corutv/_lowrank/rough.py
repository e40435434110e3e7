"""Lanczos on a copy of A at one byte an entry, and what its noise does to the singular values.

The last pass reads A itself, so the noise of the copy enters the values only squared, and it is
spread over all directions of which few matter. On a large matrix with a slowly decaying spectrum,
where many sweeps are needed, that leaves about 1e-6.
"""

import numpy as np

from corutv._lowrank.lanczos import Lanczos, Ritz, perturbation
from corutv._lowrank.normal import Coded, Normal
from corutv._typing import Array


class RoughLanczos(Lanczos):
    """Keeps the variance of the noise in each sweep beside the basis."""

    normal: Coded

    def __init__(self, normal: Normal, width: int, rng: np.random.Generator) -> None:
        super().__init__(normal, width, rng)
        self._variances = np.empty((3, 0))
        self._density: tuple[Array, Array] | None = None

    def step(self) -> None:
        super().step()
        self._variances = np.concatenate([self._variances, self.normal.variances], axis=1)

    def _spectrum(self, ritz: Ritz) -> tuple[Array, Array]:
        """Points of the spectrum, and how many eigenvalues each stands for.

        This is stochastic Lanczos quadrature. It rests on the first block, which a restart loses.
        """
        counts = (ritz.vectors[: self.width] ** 2).mean(axis=0) * self.normal.side
        return self._density or (np.maximum(ritz.values, 0), counts)

    def blur(self, ritz: Ritz, rank: int, kept: int) -> Array:
        """Second-order perturbation theory, over the directions that the last pass leaves out."""
        # The lowest points stand for the bulk of the spectrum, which no last pass carries.
        first = max(rank, min(kept, self.size - self.width))
        points, counts = (part[first:, None] for part in self._spectrum(ritz))
        values = ritz.values[:rank]
        after, between, before = self._variances @ ritz.vectors[:, :rank] ** 2
        unit = self.normal.energy
        coupling = counts * (after / unit**2 + points * (between / unit + points * before))
        expected = perturbation(coupling, values - points) / (2 * values)
        # That is only a mean, so it counts twice unless the noise that shows in H is larger still.
        return np.asarray(expected + np.maximum(expected, super().blur(ritz, rank, kept)))

    def restart(self, ritz: Ritz, keep: int) -> None:
        self._density = self._spectrum(ritz)
        self._variances = self._variances @ ritz.vectors[:, :keep] ** 2
        super().restart(ritz, keep)
