"""Mann's cross-spectra between two points, tabulated over their separation across the wind."""

import math
from functools import lru_cache

import numpy as np

from simlidar.core.arrays import Floats, Singles
from simlidar.wind.turbulence.mann_tensor import PAIRS, mann_tensor

STEP = 0.08
"""The table's separations are ``core·sinh(STEP·n)``."""

_WAVENUMBER_STEP = 0.2
_EACH_DECADE = 7
_FINER = 16
_LOWEST = 1e-5  # k1·L, below which the spectra have reached their limit
_ODD_IN_Y = np.array([pair.count("v") == 1 for pair in PAIRS])


@lru_cache(maxsize=4)
def cross_spectra(
    length_scale: float, gamma: float, wavenumbers: tuple[float, ...], core: float, reach: float
) -> Singles:
    """``∬Φ·exp(i k2 Δy + i k3 Δz) dk2 dk3`` [m³/s²] for αε^(2/3) = 1, at separations from zero to `reach` [m].

    The axes are Δy, Δz, the six `PAIRS`, and the wavenumbers along the wind [rad/m]: real parts, then imaginary ones.
    """
    from scipy.interpolate import CubicSpline

    scaled = np.maximum(np.multiply(wavenumbers, length_scale), _LOWEST)
    known, table = _master_table(length_scale, gamma, max(math.ceil(math.log10(scaled.max())), 3), core, reach)
    spline = CubicSpline(np.log(known), np.diag((1 + known) ** (5 / 3)))  # of spectra whose slope is taken out
    weights = (spline(np.log(scaled)).T * (1 + scaled) ** (-5 / 3)).astype(np.float32)
    weights[np.abs(weights) < 1e-20] = 0  # denormal numbers are slow
    return (table.reshape(-1, len(known)) @ weights).reshape(*table.shape[:3], -1)


@lru_cache(maxsize=4)
def _master_table(length_scale: float, gamma: float, decade: int, core: float, reach: float) -> tuple[Floats, Singles]:
    """Values of k1·L up to 10^`decade`, and the table there on (Δy, Δz, pair, real or imaginary, k1)."""
    scaled = np.geomspace(_LOWEST, 10.0**decade, round(_EACH_DECADE * (decade - math.log10(_LOWEST))) + 1)
    k1 = scaled / length_scale
    separations = core * np.sinh(STEP * np.arange(np.arcsinh(reach / core) / STEP + 1))
    # The tensor has a peak as narrow as k1 around the k1 axis, and tails that fall as a power.
    across, transform = _transform(separations, 0.5 * k1.min(), 100 * k1.max())
    half = len(across) // 2
    cosine = (transform[:, half:] + transform[:, half - 1 :: -1]).real
    sine = (transform[:, half:] - transform[:, half - 1 :: -1]).imag
    along_y = np.where(_ODD_IN_Y[:, None, None], sine, cosine)
    along_z = np.vstack([transform.real, transform.imag]).T

    rows = len(separations)
    table = np.empty((2, len(k1), len(PAIRS), rows, rows), np.float32)
    for index, wavenumber in enumerate(k1):
        parts = along_y @ mann_tensor(wavenumber, across[half:, None], across, length_scale, gamma) @ along_z
        real, imaginary, odd = parts[..., :rows], parts[..., rows:], _ODD_IN_Y[:, None, None]
        table[:, index] = np.where(odd, -imaginary, real), np.where(odd, real, imaginary)  # a sine comes with an i
    return scaled, np.ascontiguousarray(table.transpose(3, 4, 2, 0, 1))


def _transform(separations: Floats, finest: float, highest: float) -> tuple[Floats, np.ndarray]:
    """Wavenumbers, and the matrix (separation, wavenumber) from a smooth function there to its Fourier integral.

    A spline carries the function to narrow cells, over which the wave is integrated exactly, however short it is.
    """
    from scipy.interpolate import CubicSpline

    half = int(np.arcsinh(highest / finest) / _WAVENUMBER_STEP) + 1
    even = _WAVENUMBER_STEP * (np.arange(-half, half) + 0.5)
    edges = np.linspace(even[0], even[-1], (len(even) - 1) * _FINER + 1)
    masses = CubicSpline(even, np.diag(finest * np.cosh(even)))((edges[1:] + edges[:-1]) / 2) * (edges[1] - edges[0])
    bounds = finest * np.sinh(edges)
    middle, width = (np.outer(separations, part) for part in ((bounds[1:] + bounds[:-1]) / 2, np.diff(bounds)))
    return finest * np.sinh(even), (np.exp(1j * middle) * np.sinc(width / (2 * np.pi))) @ masses
