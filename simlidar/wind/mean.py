"""The mean wind: a profile that may veer, rise, and follow the ground."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.variables import shared
from simlidar.site.frames import DEFAULT_YAW
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import AddingTerm
from simlidar.wind.profiles import Profile


@dataclass(frozen=True)
class MeanFlow(AddingTerm):
    """The term of the mean wind. Heights are taken above the ground below each point."""

    conditions: Conditions
    profile: Profile | None = None
    veer: float = 0.0  # degrees of misalignment for each metre of height
    inflow_angle: float = 0.0  # degrees, positive upward
    speed_up: float = 0.0  # share of the speed gained for each metre of ground height

    @property
    def steady(self) -> bool:
        """Whether it never changes."""
        return self.conditions.steady

    def add_velocity(self, points: Floats, times: Floats, out: Floats) -> None:
        conditions, hub_height = self.conditions, self.conditions.turbine.hub_height
        ground = 0.0 if conditions.terrain is None else conditions.terrain.height(points[:, 0], points[:, 1])
        height = points[:, 2] if conditions.terrain is None else points[:, 2] - ground
        when = 0.0 if self.steady else times
        speed = conditions.speed_at(when)
        if self.profile is not None:
            speed = self.profile.speed(height, speed, hub_height)
        if self.speed_up:
            speed = speed * np.maximum(1 + self.speed_up * ground, 0.0)
        angle = DEFAULT_YAW - conditions.direction_at(when)
        angle = np.radians(angle + self.veer * (height - hub_height) if self.veer else angle)
        for axis, share in enumerate((np.cos(angle), np.sin(angle), np.tan(np.radians(self.inflow_angle)))):
            if np.any(share):
                out[:, axis] += speed * share

    def truth(self, times: Floats) -> dict[str, xr.Variable]:
        """The parameters of the profile and the veer."""
        uniform = {"shear_exponent": 0.0, "shear_gradient": 0.0}
        values = (uniform if self.profile is None else self.profile.parameters()) | {"veer": self.veer}
        return {name: shared(name, "time", np.full(len(times), value)) for name, value in values.items()}
