"""Random fields across the wind with the coherence ``exp(−c·d)``, exactly, by circulant embedding.

A covariance on a regular grid that is continued round a torus has the Fourier modes as its eigenvectors, so an FFT
takes the place of a Cholesky factor (Dietrich and Newsam 1997). That needs all eigenvalues to be positive.
"""

from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.wind.turbulence.sizing import fft_length

_ROUNDING = 1e-12  # of the largest eigenvalue


@dataclass(frozen=True)
class Embedding:
    """Tori for a cross-section of `shape` nodes, `spacing` metres apart."""

    shape: tuple[int, int]
    spacing: tuple[float, float]

    @property
    def period(self) -> tuple[int, int]:
        """Nodes of the least torus, which is twice as wide as the grid."""
        return fft_length(2 * self.shape[0] - 2), fft_length(2 * self.shape[1] - 2)

    def eigenvalues(self, decay: Floats) -> Floats:
        """Eigenvalues on the least torus for each c [1/m], (decay, y, z). Slow decays have negative ones."""
        y, z = (np.arange(count // 2 + 1) * step for count, step in zip(self.period, self.spacing, strict=True))
        return _even_transform(np.exp(-decay[:, None, None] * np.hypot(y[:, None], z)))

    def cut_off_period(self, decay: float) -> tuple[int, int]:
        """Nodes of the torus of `cut_off_eigenvalues`, on which no image of the covariance reaches the grid."""
        reach = self._diagonal + 1 / decay
        ny, nz = (fft_length(count + reach / step) for count, step in zip(self.shape, self.spacing, strict=True))
        return ny, nz

    def cut_off_eigenvalues(self, decay: float) -> Floats:
        """Eigenvalues (y, z) that are positive for any c [1/m], on a larger torus.

        Beyond the grid's diagonal D the covariance is free. With φ = exp(−cD), it is continued as the constant φ/2
        plus a parabola that meets it with the same slope and curvature and dies out at D + 1/c. The part above the
        constant is positive definite in the plane (the cut-off embedding of Gneiting et al. 2006), as is a constant.
        """
        diagonal, period = self._diagonal, self.cut_off_period(decay)
        floor = np.exp(-decay * diagonal) / 2
        y, z = (np.arange(count // 2 + 1) * step for count, step in zip(period, self.spacing, strict=True))
        covariance = np.full((len(y), len(z)), floor)
        for image_y in (y, 2 * y[-1] - y):
            for image_z in (z, 2 * z[-1] - z):
                distance = np.hypot(image_y[:, None], image_z)
                tail = floor * np.maximum(1 - decay * (distance - diagonal), 0.0) ** 2
                covariance += np.where(distance <= diagonal, np.exp(-decay * distance) - floor, tail)
        eigenvalues = _even_transform(covariance)
        if eigenvalues.min() < -_ROUNDING * eigenvalues.max():
            raise ArithmeticError(f"{self} has the eigenvalue {eigenvalues.min():g} at a decay of {decay:g} 1/m.")
        return np.maximum(eigenvalues, 0.0)

    @property
    def _diagonal(self) -> float:
        return float(np.hypot(*(np.subtract(self.shape, 1) * self.spacing)))


def _even_transform(quarter: Floats) -> Floats:
    """The 2-D Fourier transform of an even function, from its first quadrant."""
    from scipy.fft import dctn

    half = dctn(quarter, type=1, axes=(-2, -1))
    half = np.concatenate([half, half[..., -2:0:-1, :]], axis=-2)
    return np.concatenate([half, half[..., -2:0:-1]], axis=-1)
