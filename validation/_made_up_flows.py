"""Flows that a scenario has no words for, as further terms of the wind."""

from typing import ClassVar, Literal

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.wind.source import Flow


class Gradient(Flow):
    """u grows by `slope` [1/s] for each metre downwind."""

    steady: ClassVar[bool] = True
    kind: Literal["along_wind_gradient"] = "along_wind_gradient"
    slope: float

    def velocity(self, points: Floats, times: Floats) -> Floats:
        return np.outer(self.slope * points[:, 0], [1.0, 0.0, 0.0])


class HalfDeficit(Flow):
    """u falls by `rate`·t [m/s] wherever y < 0."""

    kind: Literal["half_deficit"] = "half_deficit"
    rate: float

    def velocity(self, points: Floats, times: Floats) -> Floats:
        return np.outer(-self.rate * times * (points[:, 1] < 0), [1.0, 0.0, 0.0])
