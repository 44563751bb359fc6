"""Turbines around the one that carries the lidars."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.series import Signal, signal_at
from simlidar.site.frames import compass_direction, wrap_angle
from simlidar.site.terrain import Terrain
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions

_FARTHEST = 1e5  # m


class Neighbour(Turbine):
    """Another turbine, placed in the site frame. `preset` names one that is built in; other keys override it."""

    diameter: float = Field(ge=1, le=1000)
    """Rotor diameter [m]."""
    site_position: Annotated[tuple[float, ...], Field(min_length=2, max_length=3)] | None = None
    """East and north of our tower [m]. A third number is the height of its base above ours; else the terrain's."""
    distance: float | None = Field(None, gt=0, le=_FARTHEST)
    """Distance from our tower [m]; with `bearing`, in place of `site_position`."""
    bearing: float | None = Field(None, ge=0, le=360)
    """Compass direction in which it is seen from our tower [degrees]. Wind from there brings its wake."""
    misalignment: Signal | None = None
    """Its yaw minus the wind's direction [degrees]. Positive sends its wake toward +y."""
    yaw: Signal | None = None
    """Compass direction that its rotor faces [degrees]. With neither this nor `misalignment`, it faces the wind."""

    @model_validator(mode="after")
    def _check_neighbour(self) -> Self:
        self.only_one_of("site_position", "distance")
        self.only_one_of("site_position", "bearing")
        self.only_one_of("misalignment", "yaw")
        if self.site_position is None and None in (self.distance, self.bearing):
            raise InputError("the turbine has no place; give site_position = [east, north], or distance and bearing.")
        if self.site_position is not None and max(map(abs, self.site_position)) > _FARTHEST:
            raise InputError(f"site_position = {list(self.site_position)} is over 100 km away; count from our tower.")
        if self.thrust_coefficient is None and self.curve is None:
            raise InputError("the turbine's thrust is not known; give thrust_coefficient, curve or preset.")
        if isinstance(self.misalignment, float) and abs(self.misalignment) >= 90:
            raise InputError(f"misalignment = {self.misalignment:g} must lie between -90 and 90 degrees.")
        return self

    @property
    def east_north(self) -> tuple[float, float]:
        """Where its tower stands in the site frame [m]."""
        place = self.site_position or (compass_direction(self.bearing or 0.0, 0.0) * (self.distance or 0.0)).tolist()
        return place[0], place[1]

    def hub(self, terrain: Terrain | None) -> Floats:
        """Its rotor centre in the site frame [m]."""
        east, north = self.east_north
        base = 0.0
        if self.site_position is not None and len(self.site_position) == 3:
            base = self.site_position[2]
        elif terrain is not None:
            base = float(terrain.height(np.array([east]), np.array([north]))[0])
        return np.array([east, north, base + self.hub_height])

    def misalignment_at(self, conditions: Conditions, times: Floats) -> Floats:
        """Its yaw minus the wind's direction [degrees]."""
        if self.yaw is not None:
            return wrap_angle(signal_at(self.yaw, times, compass=True) - conditions.direction_at(times))
        return signal_at(self.misalignment or 0.0, times)
