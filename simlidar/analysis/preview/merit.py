"""Figures of merit of a predicted correlation. They have their own wavenumbers, whatever a user asks to see."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from simlidar.analysis.preview import low_pass
from simlidar.analysis.preview.spectra import MINUS_3_DB, Spectra, first_fall
from simlidar.core.arrays import Floats

SCALED_WAVENUMBERS = np.append(1e-4, np.geomspace(1e-2, 1e2, 63))
"""k·D. The first stands for the steady state."""

_RATIO = SCALED_WAVENUMBERS[2] / SCALED_WAVENUMBERS[1]
_CORNERS = np.geomspace(1e-2, 1e2, 160)
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0)))


@dataclass(frozen=True)
class Merit:
    """Wavenumbers are in rad/m, and NaN where the curve does not fall through its level."""

    steady_gain: float
    cutoff: float
    absolute_cutoff: float
    half_coherence: float
    filter_corner: float  # infinite where the lidar needs no filter
    explained_variance: float


def merit(spectra: Spectra, diameter: float, filter_order: int, cycle_wavenumber: float) -> Merit:
    """From one signal's spectra at `SCALED_WAVENUMBERS`.

    The transfer function has a pole at `cycle_wavenumber` [rad/m], where the mean over a cycle removes the signal, so
    a cut-off is only looked for below it.
    """
    transfer, coherence = np.nan_to_num(spectra.transfer), np.nan_to_num(spectra.coherence)
    steady, below_pole = float(transfer[0]), transfer[cycle_wavenumber * diameter > SCALED_WAVENUMBERS]
    falls = [_fall(below_pole, MINUS_3_DB * steady), _fall(below_pole, MINUS_3_DB), _fall(coherence, 0.5)]
    corner = _fitted_corner(transfer, spectra.lidar * _bandwidths(), filter_order)
    variance = spectra.rotor * _bandwidths()
    cutoff, absolute, half, corner = (k / diameter for k in (*falls, corner))
    return Merit(steady, cutoff, absolute, half, corner, float(variance @ coherence / variance.sum()))


def _fall(values: Floats, level: float) -> float:
    """k·D where a curve first falls through `level`, on the cubic through the four values around that place."""
    below = values < level
    after = int(below.argmax()) if len(values) > 4 else 0
    if after < 2:
        return np.nan
    first = min(max(after - 2, 1), len(values) - 4)
    places = np.linspace(after - 1, after, 17)
    curve = np.vander(places - first, 4) @ (_CUBIC @ values[first : first + 4])
    return float(SCALED_WAVENUMBERS[1] * _RATIO ** (first_fall(places, curve, level) - 1))


def _fitted_corner(transfer: Floats, variance: Floats, order: int) -> float:
    """k·D of the filter, with the steady gain, whose output differs least from that of the transfer function."""
    errors = np.einsum("ck,k->c", (transfer[0] * _candidates(order) - transfer) ** 2, variance)
    best = int(errors.argmin())
    if best in (0, len(errors) - 1):
        return np.inf if best else np.nan
    before, least, after = errors[best - 1 : best + 2]
    return float(
        _CORNERS[best] * (_CORNERS[1] / _CORNERS[0]) ** ((before - after) / (2 * (before - 2 * least + after)))
    )


@cache
def _candidates(order: int) -> Floats:
    return low_pass.gain(SCALED_WAVENUMBERS, _CORNERS[:, None], order)


@cache
def _bandwidths() -> Floats:
    edges = np.sqrt(SCALED_WAVENUMBERS[1:-1] * SCALED_WAVENUMBERS[2:])
    return np.diff([0.0, SCALED_WAVENUMBERS[1] ** 2 / edges[0], *edges, SCALED_WAVENUMBERS[-1]])
