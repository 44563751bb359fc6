"""The sum over all points, angles and speed bins."""

import math

import numpy as np

from simlidar.core.arrays import Floats, Integers
from simlidar.core.compiled import kernel

_REACH = 6.0  # standard deviations; 1e-9 of a normal distribution lies beyond
_NARROWEST = 1e-9  # stands for a standard deviation of zero


@kernel(inline="always")
def _below(edge: float, mean: float, deviation: float) -> float:
    """The share of a normal distribution below `edge`."""
    score = (edge - mean) / max(deviation, _NARROWEST)
    if abs(score) > _REACH:
        return 1.0 if score > 0 else 0.0
    return 0.5 * math.erfc(-score / math.sqrt(2.0))


@kernel()
def accumulate(
    rows: Integers,
    cell: Integers,
    period: Integers,
    angle: Floats,
    wind: Floats,
    free: Floats,
    spread: Floats,
    angle_edges: Floats,
    angle_uncertainty: float,
    speed_edges: Floats,
    joint: Floats,
    moments: Floats,
) -> None:
    """Add the points `rows` to `joint` (j, l, k) and to `moments` (j, l, the four of `pdf.Sums`, component)."""
    centres = np.radians((angle_edges[1:] + angle_edges[:-1]) / 2)
    cosines, sines = np.cos(centres), np.sin(centres)
    for i in rows:
        j, covariance = cell[i], spread[period[i]]
        passed = _below(angle_edges[0], angle[i], angle_uncertainty)
        for at in range(len(centres)):
            before, passed = passed, _below(angle_edges[at + 1], angle[i], angle_uncertainty)
            chance = passed - before  # eq. 12
            if chance <= 0:
                continue
            cos, sin = cosines[at], sines[at]
            # Eqs. 15 and 16, with the covariance turned in place of the standard deviations.
            turned = (cos * wind[i, 0] - sin * wind[i, 1], sin * wind[i, 0] + cos * wind[i, 1], wind[i, 2])
            stream = (cos * free[i, 0] - sin * free[i, 1], sin * free[i, 0] + cos * free[i, 1], free[i, 2])
            mixed = 2 * cos * sin * covariance[0, 1]
            variance = (
                cos**2 * covariance[0, 0] - mixed + sin**2 * covariance[1, 1],
                sin**2 * covariance[0, 0] + mixed + cos**2 * covariance[1, 1],
                covariance[2, 2],
            )
            deviation = math.sqrt(max(variance[0], 0.0))
            first = low = _below(speed_edges[0], stream[0], deviation)
            for k in range(len(speed_edges) - 1):
                high = _below(speed_edges[k + 1], stream[0], deviation)
                joint[j, at, k] += chance * (high - low)  # eqs. 17 and 22
                low = high
            weight = chance * (low - first)  # eq. 18
            for c in range(3):
                moments[j, at, 0, c] += weight * turned[c]
                moments[j, at, 1, c] += weight * turned[c] ** 2
                moments[j, at, 2, c] += weight * stream[c]
                moments[j, at, 3, c] += weight * (stream[c] ** 2 + variance[c])
