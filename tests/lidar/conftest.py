from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

from simlidar.lidar.instrument import Lidar
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import WindField


@dataclass(frozen=True)
class _Eastward:
    speed: Any

    def velocity(self, points, times):
        wind = np.zeros(points.shape)
        wind[:, 0] = self.speed(*points.T, times) if callable(self.speed) else self.speed
        return wind


@pytest.fixture(scope="session")
def fly_through():
    """Measure a wind toward the east: a number, or a function of east, north, height and time."""

    def fly(wind=9.0, duration=20.0, seed=1, operating=True, **settings):
        gates = {} if settings.keys() & {"ranges", "distances", "preset"} else {"distances": [100]}
        lidar = Lidar.model_validate(gates | settings)
        conditions = Conditions(Turbine(diameter=100, hub_height=100), 9.0, duration, operating=operating)
        lidar.check(conditions)
        return lidar.measure(WindField((_Eastward(wind),)), conditions, seed, np.datetime64("2000-01-01", "ns"))

    return fly
