"""Constant errors of the instrument: in its speeds, its aim and its clock."""

from typing import Literal

from pydantic import Field

from simlidar.core.arrays import Floats
from simlidar.lidar.dataset import UPWIND
from simlidar.lidar.disturbances.base import LEFT, Disturbance, Light
from simlidar.lidar.draws import Draws
from simlidar.lidar.pose import Pose
from simlidar.site.frames import orient


class Calibration(Disturbance):
    """Every speed reads ``gain·speed + offset``, in the spectrum too."""

    kind: Literal["calibration"] = "calibration"
    gain: float = Field(1.0, ge=0.5, le=2)
    """Factor on the speed: 1.01 reads one per cent high."""
    offset: float = Field(0.0, ge=-10, le=10)
    """Added to the speed toward the lidar [m/s]."""

    def scatter(self, light: Light, draws: Draws) -> None:
        light.gain, light.offset = self.gain * light.gain, self.gain * light.offset + self.offset
        light.touch("calibration")


class Pointing(Disturbance):
    """The optics are turned within the housing. The lidar does not know, and reports its nominal directions."""

    kind: Literal["pointing"] = "pointing"
    tilt: float = Field(0.0, ge=-45, le=45)
    """Positive lifts the beams [degrees]."""
    roll: float = Field(0.0, ge=-180, le=180)
    """Positive lifts the +y side [degrees]."""
    heading: float = Field(0.0, ge=-180, le=180)
    """Clockwise from above, which turns a forward beam toward +y [degrees]."""

    def move(self, pose: Pose, times: Floats) -> Pose:
        forward, left = (pose.point(orient(axis, self.tilt, self.roll, self.heading)) for axis in (UPWIND, LEFT))
        return Pose.looking(pose.position, forward, left)

    def scatter(self, light: Light, draws: Draws) -> None:
        light.touch("pointing")


class ClockOffset(Disturbance):
    """The lidar's clock is wrong, so its shots carry the wrong stamps."""

    kind: Literal["clock"] = "clock"
    offset: float = Field(ge=-1e8, le=1e8)
    """The lidar's time minus the true time [s]: positive if its clock is ahead."""

    def stamp(self, times: Floats) -> Floats:
        return times + self.offset

    def scatter(self, light: Light, draws: Draws) -> None:
        light.touch("clock")
