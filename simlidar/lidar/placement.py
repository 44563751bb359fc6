"""Where an instrument stands: on the nacelle, or on the ground."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from simlidar.core.arrays import Floats, Vector
from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.site.frames import DEFAULT_YAW, from_site, hub_to_site, to_site
from simlidar.site.terrain import height_above_ground
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent

_POSE_STEP = 0.25  # s, between the instants at which a moving instrument's reach is checked
_MOST_POSES = 50_000


class Placed(Settings):
    """An instrument that is fixed in the hub frame or in the site frame."""

    position: Vector | None = None
    """Place in the hub frame [m], turning with the yaw: x downwind, y to the left, z up. Left out: the hub."""
    site_position: Vector | None = None
    """Place in the site frame [m], for an instrument on the ground: east, north, height above the tower base."""

    @model_validator(mode="before")
    @classmethod
    def _default_to_the_hub(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("position") is None and given.get("site_position") is None:
            return given | {"position": (0.0, 0.0, 0.0)}
        return given

    @model_validator(mode="after")
    def _check_one_place(self) -> Self:
        self.only_one_of("position", "site_position")
        return self

    @property
    def frame(self) -> Literal["hub", "site"]:
        """The frame that the instrument is fixed in."""
        return "hub" if self.site_position is None else "site"

    @property
    def origin(self) -> Floats:
        """The instrument's place in its `frame` [m]."""
        return np.array(self.site_position or self.position, float)

    def compass_at(self, conditions: Conditions, times: ArrayLike) -> Floats:
        """The angle with which `frames.to_site` turns vectors out of `frame`."""
        return conditions.yaw_at(times) if self.frame == "hub" else np.full(np.shape(times), DEFAULT_YAW)

    def in_site(self, points: ArrayLike, conditions: Conditions, times: ArrayLike) -> Floats:
        """Points (..., 3) of `frame` in the site frame, at times that broadcast against them."""
        if self.frame == "site":
            return to_site(points, self.compass_at(conditions, times))
        return hub_to_site(points, conditions.yaw_at(times), conditions.turbine.hub_height)

    def check_above_ground(self, conditions: Conditions, times: Floats) -> None:
        """Refuse a place below the ground."""
        depth = -height_above_ground(self.in_site(self.origin, conditions, times), conditions.terrain).min()
        if depth > 1e-6:
            key = "position" if self.frame == "hub" else "site_position"
            raise InputError(f"{key} = {self.origin.tolist()} lies {depth:.3g} m below the ground; raise it.")


def pose_times(conditions: Conditions, still: bool) -> Floats:
    """Instants that stand for every pose of a period: one, if the instrument and the wind's direction hold still."""
    if still and conditions.steady:
        return np.zeros(1)
    return np.linspace(0.0, conditions.duration, min(int(conditions.duration / _POSE_STEP) + 2, _MOST_POSES))


def wind_extent(points: Floats, conditions: Conditions, times: ArrayLike) -> Extent:
    """The wind-frame bounds of site-frame points (..., 3), each at its time."""
    return Extent.around(from_site(points, conditions.direction_at(times)))
