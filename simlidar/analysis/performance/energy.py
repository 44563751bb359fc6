"""The method of bins and the annual energy production (AEP) of IEC 61400-12-1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Booleans, Floats, Integers

MEAN_SPEEDS = np.arange(4.0, 12.0)  # m/s
_TO_MWH = 8760 / 1e6  # from a year's mean power in W


@dataclass(frozen=True)
class Bins:
    """Every bin from the lowest that holds a period to the highest. Means are NaN in an empty one."""

    width: float
    centre: Floats
    count: Integers
    speed: Floats
    power: Floats
    power_std: Floats  # divides by the count less one
    complete: Booleans

    @classmethod
    def of(cls, speed: Floats, power: Floats, width: float, min_count: int) -> "Bins":
        """Bins centred on multiples of `width`; a speed on an edge goes up."""
        number = np.floor(speed / width + 0.5 + 1e-12).astype(np.int64)
        index = number - number.min()
        count = np.bincount(index)
        mean_speed, mean_power = (np.bincount(index, x) / np.where(count, count, np.nan) for x in (speed, power))
        variance = np.bincount(index, (power - mean_power[index]) ** 2) / np.where(count > 1, count - 1, np.nan)
        centre = (number.min() + np.arange(len(count))) * width
        return cls(width, centre, count, mean_speed, mean_power, np.sqrt(variance), count >= min_count)

    @property
    def uncertainty(self) -> Floats:
        """Type A standard uncertainty of each bin's power [W]."""
        return self.power_std / np.sqrt(np.maximum(self.count, 1))

    @property
    def reach(self) -> slice:
        """From the first complete bin to the last."""
        first, last = np.flatnonzero(self.complete)[[0, -1]]
        return slice(first, last + 1)

    def aep(self, means: ArrayLike, cut_out: float | None = None) -> tuple[Floats, Floats]:
        """AEP and its type A uncertainty [MWh] for each Rayleigh mean; extrapolated if there is a `cut_out` [m/s].

        Incomplete bins between complete ones take their power from a straight line.
        """
        known = self.speed[self.complete]
        speed = np.where(self.complete, self.speed, self.centre)[self.reach]
        spread = np.stack([np.interp(speed, known, unit) for unit in np.eye(len(known))], axis=1)
        weights = energy_weights(speed, self.width, means, cut_out) @ spread
        return weights @ self.power[self.complete], np.sqrt(weights**2 @ self.uncertainty[self.complete] ** 2)


def energy_weights(speed: Floats, width: float, means: ArrayLike, cut_out: float | None) -> Floats:
    """(mean, point): MWh a year for each watt at the points of a power curve.

    The sum is Σ [F(Vᵢ) − F(Vᵢ₋₁)]·(Pᵢ₋₁ + Pᵢ)/2, from no power one bin below the first point. With a `cut_out`, the
    last point's power holds up to there.
    """
    edges = np.concatenate([[max(speed[0] - width, 0.0)], speed, [max(speed[-1], cut_out or 0.0)]])
    shares = np.diff(-np.exp(-np.pi / 4 * (edges / np.reshape(means, (-1, 1))) ** 2))
    weights = (shares[:, :-1] + shares[:, 1:]) / 2
    weights[:, -1] += shares[:, -1] / 2
    return _TO_MWH * weights
