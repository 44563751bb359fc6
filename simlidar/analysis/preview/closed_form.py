"""Kaimal's coherence averaged over a disc: eqs. 10 and 12 of Schlipf, Cheng and Mann (2013)."""

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats

_DECAYS_KEPT = 40.0  # beyond this many decay lengths the coherence is below the rounding error


def disc_to_disc(scaled_decay: ArrayLike) -> Floats:
    """S_RR/S_HH of eq. 10 at Rκ: the mean of ``exp(−κd)`` over all pairs of points on a disc of radius R.

    The paper's Bessel and Struve functions cancel above Rκ ≈ 15. This is the same integral, taken over the density of
    the distance ``d = 2R·sin φ`` between two points of a disc, in which every term is positive.
    """
    scaled = np.asarray(scaled_decay, float)[..., None]
    nodes, weights = np.polynomial.legendre.leggauss(48)
    last = np.arcsin(_DECAYS_KEPT / np.maximum(2 * scaled, _DECAYS_KEPT))
    angle = last * (nodes + 1) / 2
    density = 4 / np.pi * np.sin(2 * angle) * (np.pi - 2 * angle - np.sin(2 * angle))
    return (density * np.exp(-2 * scaled * np.sin(angle)) * last / 2) @ weights


def centre_to_disc(scaled_decay: ArrayLike) -> Floats:
    """S_RL/S_HH of eq. 12 at Rκ, ``2(1 − (Rκ + 1)·exp(−Rκ))/(Rκ)²``, in a form that does not cancel at small Rκ."""
    from scipy.special import gammainc

    scaled = np.maximum(np.asarray(scaled_decay, float), 1e-100)
    return 2 * gammainc(2, scaled) / scaled**2
