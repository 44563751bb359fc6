"""The ground around the turbine."""

from typing import Literal

import numpy as np
from pydantic import Field

from simlidar.core.arrays import Floats
from simlidar.core.settings import Kind


class Terrain(Kind):
    """Height of the ground in the site frame."""

    def height(self, east: Floats, north: Floats) -> Floats:
        """Height above the tower base [m]. A point that the terrain does not cover is an `InputError`."""
        raise NotImplementedError


class Slope(Terrain):
    """A plane through the tower base."""

    kind: Literal["slope"] = "slope"
    gradient: float = Field(ge=-1, le=1)
    """Rise of the ground for each metre toward `toward`; negative where it falls."""
    toward: float = 270.0
    """Compass direction in which the gradient is taken [degrees]."""

    def height(self, east: Floats, north: Floats) -> Floats:
        bearing = np.radians(self.toward)
        return self.gradient * (east * np.sin(bearing) + north * np.cos(bearing))


def height_above_ground(points: Floats, terrain: Terrain | None) -> Floats:
    """Height of site-frame points (..., 3) above the ground below them [m]."""
    return points[..., 2] if terrain is None else points[..., 2] - terrain.height(points[..., 0], points[..., 1])
