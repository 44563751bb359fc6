"""Fourier planes of a Kaimal box."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Floats, Singles, Vector
from simlidar.wind.turbulence.embedding import Embedding
from simlidar.wind.turbulence.kaimal_spectra import kaimal_spectrum
from simlidar.wind.turbulence.synthesis import Planes, complex_noise, wavenumbers

_UNRELATED = 17.0  # c·d beyond which the coherence is lost in the rounding of float32
_STREAM = 2**34  # places in the random stream for each wavenumber and component


@dataclass(frozen=True)
class KaimalPlanes:
    """A `PlaneMaker` for three independent components whose spectra each hold a variance of one."""

    section: Embedding
    length: float  # m, of the box
    length_scales: Vector  # m
    decay: Callable[[Floats], Floats]  # c [1/m] at wavenumbers [rad/m]
    coherent: tuple[bool, bool, bool]

    def __call__(self, numbers: range, keys: Sequence[np.uint64]) -> Iterator[Planes]:
        k1 = wavenumbers(numbers, self.length)
        # At 1 m/s a frequency is k1/2π, and the harmonics are 1/length apart. Half the variance is at −k1.
        variance = kaimal_spectrum(k1[:, None] / (2 * np.pi), 1.0, 1.0, self.length_scales) / (2 * self.length)
        amplitude = np.sqrt(variance).astype(np.float32)[:, :, None, None]
        planes = np.empty((len(keys), len(numbers), 3, *self.section.shape), np.complex64)
        streams = [(layer, key, component) for layer, key in enumerate(keys) for component in range(3)]
        for layer, key, component in streams:
            first = (3 * numbers[0] + component) * _STREAM + _STREAM // 2
            planes[layer, :, component] = complex_noise(key, first, (len(numbers), *self.section.shape))
        for rows, weights in self._mode_weights(self.decay(k1)):
            for layer, key, component in streams:
                if self.coherent[component]:
                    modes = weights * complex_noise(key, (3 * numbers[rows[0]] + component) * _STREAM, weights.shape)
                    planes[layer, rows, component] = self._on_nodes(modes)
        planes *= amplitude
        return iter(planes)

    def _mode_weights(self, decay: Floats) -> Iterator[tuple[list[int], Singles]]:
        """Groups of wavenumbers that share a torus, and the standard deviation of each of their lateral modes."""
        related = np.flatnonzero(decay * min(self.section.spacing) < _UNRELATED)
        if not related.size:
            return
        eigenvalues = self.section.eigenvalues(decay[related])
        positive = eigenvalues.min(axis=(1, 2)) >= 0
        if positive.any():
            yield related[positive].tolist(), _weights(eigenvalues[positive])
        for row in related[~positive].tolist():
            yield [row], _weights(self.section.cut_off_eigenvalues(decay[row])[None])

    def _on_nodes(self, modes: Planes) -> Planes:
        from scipy.fft import fft

        ny, nz = self.section.shape
        return fft(fft(modes, axis=2, overwrite_x=True)[..., :nz], axis=1)[:, :ny]


def _weights(eigenvalues: Floats) -> Singles:
    return np.sqrt(eigenvalues.astype(np.float32) / np.float32(eigenvalues[0].size))
