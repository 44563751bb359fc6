"""Estimators: from a Doppler spectrum to one speed."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from simlidar.core.arrays import Floats
from simlidar.core.settings import Kind


class Estimator(Kind):
    """How a shot's speed is taken from its spectrum. A new one needs only `speed`."""

    default_kind = "centroid"
    needs_spectrum: ClassVar[bool] = True

    threshold: float = Field(5.0, ge=0, le=30)
    """Standard deviations of the noise by which a bin must exceed the noise floor. It has no effect without noise."""

    def speed(self, shares: Floats, velocity: Floats) -> Floats:
        """Speeds (...) [m/s] from spectra (..., bin) that are free of noise and sum to one, on evenly spaced bins."""
        raise NotImplementedError

    def level(self, averages: int) -> float:
        """The threshold as a multiple of the floor.

        The mean of few spectra is skewed, so this is the level that its gamma distribution exceeds as seldom as a
        Gaussian exceeds `threshold`.
        """
        from scipy.special import gammainccinv, ndtr

        return max(float(gammainccinv(averages, ndtr(-self.threshold))) / averages, 1.0)


class Centroid(Estimator):
    """The first moment of the spectrum (Held and Mann 2019, eq. 4)."""

    kind: Literal["centroid"] = "centroid"
    needs_spectrum = False  # without noise it is the weighted mean of the wind

    def speed(self, shares: Floats, velocity: Floats) -> Floats:
        return np.einsum("...v,v->...", shares, velocity)


class Median(Estimator):
    """The speed that halves the spectrum's area."""

    kind: Literal["median"] = "median"

    def speed(self, shares: Floats, velocity: Floats) -> Floats:
        below = np.cumsum(shares, axis=-1)
        middle = np.argmax(below >= 0.5, axis=-1)
        beyond = (_at(below, middle) - 0.5) / _at(shares, middle)
        return velocity[middle] + (0.5 - beyond) * (velocity[1] - velocity[0])


class Maximum(Estimator):
    """The top of a parabola through the highest bin and its neighbours."""

    kind: Literal["maximum"] = "maximum"

    def speed(self, shares: Floats, velocity: Floats) -> Floats:
        top = np.argmax(shares, axis=-1)
        inner = np.clip(top, 1, len(velocity) - 2)
        before, peak, after = (_at(shares, inner + shift) for shift in (-1, 0, 1))
        curvature = 2 * peak - before - after
        curved = (inner == top) & (curvature > 0)
        shift = np.divide(after - before, 2 * curvature, out=np.zeros_like(peak), where=curved)
        return velocity[top] + shift * (velocity[1] - velocity[0])


def _at(values: Floats, index: np.ndarray) -> Floats:
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]
