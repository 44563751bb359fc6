"""The Kaimal spectra and coherence of IEC 61400-1, edition 3."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats

TurbulenceClass = Literal["A+", "A", "B", "C"]

REFERENCE_INTENSITY = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}
DEVIATION_RATIOS = (1.0, 0.8, 0.5)
"""σ of u, v and w over σu."""
LENGTH_RATIOS = (8.1, 2.7, 0.66)
"""Length scales of u, v and w over the scale parameter Λ1. The first is also that of the coherence."""


def scale_parameter(hub_height: float) -> float:
    """Λ1 [m]."""
    return 0.7 * min(hub_height, 60.0)


def class_deviation(turbulence_class: TurbulenceClass, speed: float) -> float:
    """σu [m/s] of the normal turbulence model at a hub speed [m/s]."""
    return REFERENCE_INTENSITY[turbulence_class] * (0.75 * speed + 5.6)


def kaimal_spectrum(frequency: ArrayLike, speed: float, deviation: ArrayLike, length_scale: ArrayLike) -> Floats:
    """One-sided ``4σ²(L/U)/(1 + 6fL/U)^(5/3)`` [m²/s²/Hz], with f in Hz. The arguments broadcast."""
    time_scale = np.asarray(length_scale, float) / speed
    return 4 * np.square(deviation) * time_scale / (1 + 6 * np.asarray(frequency, float) * time_scale) ** (5 / 3)


def coherence_decay(wavenumber: ArrayLike, coherence_scale: float, decrement: float = 12.0) -> Floats:
    """c [1/m] in the coherence ``γ = exp(−c·d)``, which is not squared, at a distance d across the wind.

    ``c = decrement·√((f/U)² + (0.12/Lc)²)``, and the wavenumber is 2πf/U [rad/m].
    """
    return decrement * np.hypot(np.asarray(wavenumber, float) / (2 * np.pi), 0.12 / coherence_scale)
