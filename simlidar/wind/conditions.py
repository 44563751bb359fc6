"""The mean wind and the turbine's state during one period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats
from simlidar.core.series import Series, signal_at
from simlidar.site.frames import DEFAULT_YAW, wrap_angle
from simlidar.site.terrain import Terrain
from simlidar.site.turbine import Turbine

_TRAVEL_STEP = 0.25  # s, of the trapezoidal sum for a changing speed


@dataclass(frozen=True)
class Conditions:
    """Speed, direction and yaw as functions of the time since the start of a period [s].

    Misalignment is yaw minus direction, so any two of the three give the third. With neither yaw nor direction the
    yaw is 270°.
    """

    turbine: Turbine
    speed: float | Series
    duration: float
    misalignment: float | Series | None = None
    direction: float | Series | None = None
    terrain: Terrain | None = None
    operating: bool = True

    @property
    def steady(self) -> bool:
        """Whether speed, direction and yaw all hold still."""
        return not any(isinstance(s, Series) for s in (self.speed, self.misalignment, self.direction, self.turbine.yaw))

    @property
    def steady_yaw(self) -> bool:
        """Whether the hub frame holds still."""
        if self.turbine.yaw is None and self.direction is not None:
            return not isinstance(self.direction, Series) and not isinstance(self.misalignment, Series)
        return not isinstance(self.turbine.yaw, Series)

    @cached_property
    def mean_speed(self) -> float:
        """Free-stream speed at hub height, averaged over the period [m/s]."""
        if isinstance(self.speed, Series) and self.duration > 0:
            return float(self.travel_at(self.duration)) / self.duration
        return float(self.speed_at(0.0))

    def speed_at(self, times: ArrayLike) -> Floats:
        """Free-stream horizontal speed at hub height [m/s]."""
        return signal_at(self.speed, times)

    def yaw_at(self, times: ArrayLike) -> Floats:
        """Compass direction that the rotor faces [degrees], continuous across north."""
        if self.turbine.yaw is not None:
            return signal_at(self.turbine.yaw, times, compass=True)
        if self.direction is not None:
            return self.direction_at(times) + signal_at(self.misalignment or 0.0, times)
        return signal_at(DEFAULT_YAW, times)

    def direction_at(self, times: ArrayLike) -> Floats:
        """Compass direction that the wind at hub height comes from [degrees], continuous across north."""
        if self.direction is not None:
            return signal_at(self.direction, times, compass=True)
        return self.yaw_at(times) - signal_at(self.misalignment or 0.0, times)

    def misalignment_at(self, times: ArrayLike) -> Floats:
        """θ in u = V cos θ, v = V sin θ [degrees]."""
        return wrap_angle(self.yaw_at(times) - self.direction_at(times))

    def travel_at(self, times: ArrayLike) -> Floats:
        """How far the mean wind has carried the turbulence, ∫U dt [m]. Outside the period its speed is held."""
        times = np.asarray(times, float)
        if not isinstance(self.speed, Series):
            return self.speed * times
        knots, travel = self._travel_table
        inside = np.clip(times, 0.0, knots[-1])
        return np.interp(inside, knots, travel) + (times - inside) * self.speed_at(inside)

    @cached_property
    def _travel_table(self) -> tuple[Floats, Floats]:
        knots = np.linspace(0.0, self.duration, int(self.duration / _TRAVEL_STEP) + 2)
        speed = self.speed_at(knots)
        return knots, np.concatenate([[0.0], np.cumsum(np.diff(knots) * (speed[1:] + speed[:-1]) / 2)])
