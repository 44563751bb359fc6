"""Kaimal turbulence."""

import math
from functools import partial
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat

from simlidar.core.arrays import Floats, Vector
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence.box import Lattice
from simlidar.wind.turbulence.embedding import Embedding
from simlidar.wind.turbulence.kaimal_planes import KaimalPlanes
from simlidar.wind.turbulence.kaimal_spectra import (
    DEVIATION_RATIOS,
    LENGTH_RATIOS,
    coherence_decay,
    kaimal_spectrum,
    scale_parameter,
)
from simlidar.wind.turbulence.spectral import Recipe, SpectralTurbulence


class Kaimal(SpectralTurbulence):
    """The Kaimal spectra with the exponential coherence of IEC 61400-1, edition 3."""

    kind: Literal["kaimal"] = "kaimal"

    length_scales: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """Length scales of u, v and w [m]. By default 8.1, 2.7 and 0.66 times Λ1 = 0.7·min(hub height, 60 m)."""
    coherence_scale: PositiveFloat | None = None
    """Lc [m]. By default 8.1·Λ1."""
    coherence_decrement: PositiveFloat = 12.0
    """The a in ``γ = exp(−a·√((f·d/U)² + (0.12·d/Lc)²))``."""
    coherent: Literal["u", "uvw"] = "u"
    """Components that have this coherence. In the standard, v and w are unrelated from one node to the next."""

    def resolved(self, conditions: Conditions) -> Self:
        lengths = {"length_scales": self._lengths(conditions), "coherence_scale": self._coherence_scale(conditions)}
        return self.model_copy(update=lengths)

    def deviations(self, conditions: Conditions) -> Floats:
        return self.nominal_intensity(conditions) * conditions.mean_speed * np.array(DEVIATION_RATIOS)

    def integral_length(self, conditions: Conditions) -> float:
        return self._lengths(conditions)[0]

    def spectra(self, frequency: Floats, conditions: Conditions) -> Floats:
        pairs = zip(self.deviations(conditions), self._lengths(conditions), strict=True)
        return np.array([kaimal_spectrum(frequency, conditions.mean_speed, *pair) for pair in pairs])

    def decay(self, wavenumber: ArrayLike, conditions: Conditions) -> Floats:
        """c [1/m] in the coherence ``exp(−c·d)`` of the `coherent` components, at wavenumbers 2πf/U [rad/m]."""
        return coherence_decay(wavenumber, self._coherence_scale(conditions), self.coherence_decrement)

    def _lengths(self, conditions: Conditions) -> Vector:
        return self.length_scales or _standard_lengths(conditions)

    def _coherence_scale(self, conditions: Conditions) -> float:
        return self.coherence_scale or _standard_lengths(conditions)[0]

    def _eddy_size(self, conditions: Conditions) -> float:
        return self._lengths(conditions)[0] / LENGTH_RATIOS[0]

    def _recipe(self, conditions: Conditions, lattice: Lattice) -> Recipe:
        section, length = Embedding(lattice.shape[1:], lattice.spacing[1:]), lattice.shape[0] * lattice.spacing[0]
        coherent = (True, "v" in self.coherent, "w" in self.coherent)
        decay = partial(self.decay, conditions=conditions)
        new_maker = partial(KaimalPlanes, section, length, self._lengths(conditions), decay, coherent)
        key = (self._lengths(conditions), self._coherence_scale(conditions), self.coherence_decrement, self.coherent)
        least, largest = math.prod(section.period), math.prod(section.cut_off_period(float(decay(2 * np.pi / length))))
        batch = max(1, 2**16 // least)
        return Recipe(key, lambda: new_maker, batch, 48 * max(batch * least, largest))

    def _scale(self, conditions: Conditions, held: Vector) -> Floats:
        return self.deviations(conditions) / (held if self.scaling == "exact" else 1.0)


def _standard_lengths(conditions: Conditions) -> Vector:
    u, v, w = (round(ratio * scale_parameter(conditions.turbine.hub_height), 9) for ratio in LENGTH_RATIOS)
    return u, v, w
