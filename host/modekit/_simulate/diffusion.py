"""Paths of a Pearson diffusion, in its standard units."""

import math

import numpy as np

from modekit._model.pearson import Pearson


class DiffusionPath:
    """Starts in the stationary law. Hermite and Laguerre steps are exact; Jacobi's have two exact moments."""

    def __init__(self, law: Pearson, seed: int) -> None:
        self._law = law
        self._random = random = np.random.default_rng(seed)
        self._kept, self._lost = law.decay(1), -math.expm1(-law.decay_rate(1) * law.step)
        if law.family == "hermite":
            self._z, self._step = random.normal(), self._hermite
        elif law.family == "laguerre":
            self._z, self._step = random.gamma(law.alpha + 1), self._laguerre
        else:
            self._z, self._step = 2 * random.beta(law.alpha + 1, law.beta + 1) - 1, self._jacobi
        self._terms = law.mean, law.variance, law.b(1), law.decay(2)

    def advance(self, steps: int) -> list[float]:
        path = []
        for _ in range(steps):
            self._z = self._step(self._z)
            path.append(self._z)
        return path

    def _hermite(self, z: float) -> float:
        return self._random.normal(self._kept * z, math.sqrt(self._lost * (1 + self._kept)))

    def _laguerre(self, z: float) -> float:
        survivors = self._random.poisson(z * self._kept / self._lost)
        return self._random.gamma(self._law.alpha + 1 + survivors, self._lost)

    def _jacobi(self, z: float) -> float:
        centre, stationary_variance, b1, second_decay = self._terms
        pull = self._kept * (z - centre)
        second_polynomial = (z - centre) * (z - b1) - stationary_variance
        variance = second_decay * second_polynomial + (b1 - centre) * pull + stationary_variance - pull**2
        mean = centre + pull
        # At an end of the range, rounding can leave no variance, or no room for it.
        count = (1 - mean**2) / max(variance, 1e-30) - 1
        shapes = max(count * (1 + mean) / 2, 1e-30), max(count * (1 - mean) / 2, 1e-30)
        return 2 * self._random.beta(*shapes) - 1
