"""Reference sensors: ideal instruments that sample the wind at one point."""

from typing import ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from simlidar.core.arrays import Floats
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError
from simlidar.core.settings import Kind
from simlidar.core.variables import instant_coords, shared
from simlidar.lidar.cycle import MOST_SHOTS
from simlidar.lidar.placement import Placed, pose_times, wind_extent
from simlidar.site.frames import DEFAULT_YAW, from_site, wrap_angle
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import WindField


class Sensor(Kind):
    """A source of reference series. One that is not a `VirtualSensor` brings measured series through `read`."""

    recorded: ClassVar[bool] = True

    def read(self, start: np.datetime64) -> xr.Dataset:
        """Series on `time`. Times that a file gives in seconds are counted from `start`."""
        raise NotImplementedError


class VirtualSensor(Sensor, Placed):
    """A sensor with no lag and no noise. It samples at the middle of each interval, as a lidar's shots are stamped."""

    recorded = False
    rate: PositiveFloat = 1.0
    """Samples a second [Hz]."""

    def readings(self, wind: Floats, yaw: Floats) -> dict[str, Floats]:
        """Its variables, from the wind (time, 3) in the site frame."""
        raise NotImplementedError

    def check(self, conditions: Conditions) -> None:
        """Refuse a sensor below the ground, or with no sample or too many."""
        self.check_above_ground(conditions, pose_times(conditions, still=True))
        if conditions.duration and not 1 <= conditions.duration * self.rate <= MOST_SHOTS:
            raise InputError(f"rate = {self.rate:g} Hz must give from 1 to {MOST_SHOTS:.0e} samples in the duration.")

    def extent(self, conditions: Conditions) -> Extent:
        """Where it samples the wind during the period."""
        times = pose_times(conditions, still=True)
        return wind_extent(self.in_site(self.origin, conditions, times), conditions, times)

    def measure(self, wind: WindField, conditions: Conditions, start: np.datetime64) -> xr.Dataset:
        """Its series for one period that begins at `start`."""
        times = (np.arange(int(conditions.duration * self.rate + 1e-9)) + 0.5) / self.rate
        vectors = wind.velocity(self.in_site(self.origin, conditions, times), times)
        readings = self.readings(vectors, conditions.yaw_at(times))
        attrs = {"content": "sensor", "frame": self.frame, "position": self.origin, "start": str(start)}
        variables = {name: shared(name, "time", values) for name, values in readings.items()}
        return xr.Dataset(variables, instant_coords(stamps(start, times)), attrs)


class Cup(VirtualSensor):
    """A cup anemometer: the horizontal `wind_speed`."""

    kind: Literal["cup"] = "cup"

    def readings(self, wind: Floats, yaw: Floats) -> dict[str, Floats]:
        return _speed(wind)


class Vane(VirtualSensor):
    """A wind vane: the compass `wind_direction`, and the `misalignment` from the rotor's axis."""

    kind: Literal["vane"] = "vane"

    def readings(self, wind: Floats, yaw: Floats) -> dict[str, Floats]:
        return _angles(wind, yaw)


class Sonic(VirtualSensor):
    """A sonic anemometer: `u`, `v` and `w` in the frame of its position, and what a cup and a vane give."""

    kind: Literal["sonic"] = "sonic"
    rate: PositiveFloat = 20.0
    """Samples a second [Hz]."""

    def readings(self, wind: Floats, yaw: Floats) -> dict[str, Floats]:
        own = from_site(wind, yaw) if self.frame == "hub" else wind
        return dict(zip("uvw", own.T, strict=True)) | _speed(wind) | _angles(wind, yaw)


def _speed(wind: Floats) -> dict[str, Floats]:
    return {"wind_speed": np.hypot(wind[:, 0], wind[:, 1])}


def _angles(wind: Floats, yaw: Floats) -> dict[str, Floats]:
    direction = (DEFAULT_YAW - np.degrees(np.arctan2(wind[:, 1], wind[:, 0]))) % 360
    return {"wind_direction": direction, "misalignment": wrap_angle(yaw - direction)}
