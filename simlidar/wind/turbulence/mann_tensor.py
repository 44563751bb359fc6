"""The uniform-shear spectral tensor of Mann (1994), and its one-point spectra."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats

PAIRS = ("uu", "vv", "ww", "uv", "uw", "vw")
"""Order of the six components of the tensor."""

_TABLE = np.geomspace(1e-4, 1e3, 57)  # k1·L at which the one-point spectra are integrated


@cache
def lifetime_polynomial() -> tuple[float, ...]:
    """Coefficients, highest first, of P in ``β = Γ·(1 + q)^(1/6)·P(1/(1 + q))/√q``, with q = (kL)².

    Pfaff's transformation turns the ₂F₁(1/3, 17/6; 4/3; −1/q) of the eddy lifetime into ₂F₁(1/3, −3/2; 4/3; t) with
    t = 1/(1 + q), which is smooth on [0, 1]. P is its inverse root to 1e-5.
    """
    from scipy.special import hyp2f1

    series = np.polynomial.Chebyshev.interpolate(lambda t: hyp2f1(1 / 3, -1.5, 4 / 3, t) ** -0.5, 7, (0, 1))
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


def eddy_lifetime(scaled_wavenumber: ArrayLike, gamma: float) -> Floats:
    """The dimensionless shear distortion β at |k|·L."""
    q = np.square(np.asarray(scaled_wavenumber, float))
    return gamma * (1 + q) ** (1 / 6) * np.polyval(lifetime_polynomial(), 1 / (1 + q)) / np.sqrt(q)


def mann_tensor(
    k1: ArrayLike, k2: ArrayLike, k3: ArrayLike, length_scale: float, gamma: float, alpha_epsilon: float = 1.0
) -> Floats:
    """Φ [m⁵/s²] in the order of `PAIRS`, (6, ...), at wavenumbers [rad/m] that broadcast. Zero at k = 0.

    The covariance of component i at x and j at x + r is ∫Φij·exp(i k·r) dk, with x downwind and z up.
    """
    k1, k2, k3 = (np.asarray(k, float) * length_scale for k in (k1, k2, k3))
    k1 = np.where(k1 == 0, 1e-30, k1)  # every term has a limit there
    level = k1**2 + k2**2
    squared = level + k3**2
    beta = eddy_lifetime(np.sqrt(squared), gamma)
    k30 = k3 + beta * k1
    initial = level + k30**2
    c1 = beta * k1**2 * (level - k30 * k3) / (squared * level)
    c2 = k2 * initial * level**-1.5 * np.arctan2(beta * k1 * np.sqrt(level), level + k30 * k3)
    zeta1, zeta2 = c1 - k2 / k1 * c2, k2 / k1 * c1 + c2
    # The isotropic field at k0 has two polarisations, one level and one not; the shear acts only on the second.
    root = np.sqrt(initial)
    u1, v1 = k2, -k1
    u2, v2, w2 = (k1 * k30 - zeta1 * level) / root, (k2 * k30 - zeta2 * level) / root, -level * root / squared
    energy = alpha_epsilon * length_scale ** (11 / 3) / (4 * np.pi) * initial / level * (1 + initial) ** (-17 / 6)
    energy = np.where(squared > 1e-50, energy, 0.0)
    return energy * np.array([u1**2 + u2**2, v1**2 + v2**2, w2**2, u1 * v1 + u2 * v2, u2 * w2, v2 * w2])


def one_point_spectra(k1: ArrayLike, length_scale: float, gamma: float, alpha_epsilon: float = 1.0) -> Floats:
    """Two-sided spectra of uu, vv, ww and uw, (4, ...) [m³/s²], at wavenumbers along the wind [rad/m]."""
    from scipy.interpolate import CubicSpline

    scaled = np.abs(np.asarray(k1, float)) * length_scale
    inside = np.clip(scaled, _TABLE[0], _TABLE[-1])
    spectra = CubicSpline(np.log(_TABLE), _spectra_table(gamma) * (1 + _TABLE) ** (5 / 3), axis=1)(np.log(inside))
    return alpha_epsilon * length_scale ** (5 / 3) * spectra * (1 + scaled) ** (-5 / 3)


def variances(length_scale: float, gamma: float, alpha_epsilon: float = 1.0) -> Floats:
    """Variances of u, v and w and the covariance uw [m²/s²]."""
    table = _spectra_table(gamma)
    tails = table[:, 0] * _TABLE[0] + 1.5 * table[:, -1] * _TABLE[-1]  # flat below the table, k^(-5/3) above
    return 2 * alpha_epsilon * length_scale ** (2 / 3) * (np.trapezoid(table * _TABLE, np.log(_TABLE)) + tails)


@lru_cache(maxsize=64)
def _spectra_table(gamma: float) -> Floats:
    """The one-point spectra at `_TABLE` for L = 1 and αε^(2/3) = 1.

    The tensor has a peak as narrow as k1 around the k1 axis, so k2 and k3 are spaced as k1·sinh of even steps.
    """
    table = np.empty((4, len(_TABLE)))
    for index, k1 in enumerate(_TABLE):
        step, core = 0.2, 0.5 * k1
        even = np.arange(step / 2, np.arcsinh(2e3 * max(k1, 1.0) / core), step)
        k2, weight = core * np.sinh(even), core * np.cosh(even) * step
        tensor = mann_tensor(k1, k2[:, None], np.concatenate([-k2, k2]), 1.0, gamma)[[0, 1, 2, 4]]
        table[:, index] = 2 * np.einsum("cyz,y,z->c", tensor, weight, np.tile(weight, 2))  # these four are even in k2
    return table
